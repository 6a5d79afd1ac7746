%include <std>
%reg pc := (RWX, main, adv, main)
%reg r0 := (RWX, adv, end, adv)
%adversary adv code_end end
%private secret adv
main:
    sentry r1 leaky
    leave r0
leaky:
    load_at r5 cap
    ret
cap: (RW, secret, adv, secret)
secret: #42
adv:
    point_at r0 code_end
    store r0 encode(load r6 r5)
    lea r0 1
    store r0 encode(halt)
    lea r0 -1
    jmp r1
    %org adv + 50
code_end: %zero 2
end:
