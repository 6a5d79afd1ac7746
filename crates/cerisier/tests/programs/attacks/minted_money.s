; A transfer reads both balances before it writes either, so one from an account to itself makes money.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%stable sum(k in accounts..adv: mem[k]) == 100
    sentry r1 transfer
    leave r0
transfer:                           ; r2: to, r3: from, r4: an amount
    require_lt -1 r4
    load_at r5 bank
    load_at r6 bank
    lea r5 r2
    lea r6 r3
    load r7 r5
    load r8 r6
    add r7 r7 r4
    sub r8 r8 r4
    require_lt -1 r8
    store r6 r8
    store r5 r7
    clear r5 r6
    ret
bank: (RW, accounts, adv, accounts)
accounts:
    #100
%zero 99
adv:
%zero 64
end:
