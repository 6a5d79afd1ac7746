; No call gets past the two guards.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%invariant mem[x] == 0
%expect proved
    sentry r1 entry
    leave r0
entry:
    require_lt 0 r2
    require_lt r2 0
    load_at r5 p
    store r5 1
    mov r5 0
    ret
p: (RW, x, adv, x)
x: #0
adv: halt
    %org adv + 50
end:
