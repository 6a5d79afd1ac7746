; The sample never ends. A search still keeps to its time, and says so.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, fin, adv)
    sentry r1 entry
    leave r0
entry:
    goto entry
fcap: (RW, flag, flag + 1, flag)
flag: #0
adv: jmp r1
%org adv + 60
fin:
%adversary adv fin fin
%invariant mem[flag] == 0
