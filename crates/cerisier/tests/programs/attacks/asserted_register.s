; Nothing but the assertion compares the argument with anything.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
    sentry r1 enter
    leave r0
enter:
    mul r3 r2 7
    add r3 r3 1000
%assert !is_int(r4) || r3 + r4 != 987_654
    mov r3 0
    ret
adv:
%zero 64
end:
