; Two inputs must be just right, and neither is a constant of the program.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%private secret adv
    sentry r1 door
    leave r0
door:
    add r2 r2 1000
    require_eq r2 987654
    load r3 r3
    sub r3 r3 r2
    require_eq r3 31337
    load_at r1 secret_cap
    ret
secret_cap: (RO, secret, adv, secret)
secret: #0
adv:
%zero 64
end:
