; Plans break the contract and do not fit, so a search is inconclusive.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, fin, adv)
    sentry r1 entry
    leave r0
entry:
    require_eq r2 11
    require_eq r3 22
    load_at r5 fcap
    store r5 1
    halt
fcap: (RW, flag, flag + 1, flag)
flag: #0
adv: halt
%org adv + 2
fin:
%adversary adv fin fin
%invariant mem[flag] == 0
