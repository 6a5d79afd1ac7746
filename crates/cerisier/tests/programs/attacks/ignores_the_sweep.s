; The result of `isunique` is never looked at, so the adversary should keep a copy and let it fail.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%invariant mem[flag] == 0
    sentry r1 lend
    leave r0
lend:
    isunique r2 r1
    store r1 5
    load_at r2 state
    store r2 r1
    mov r2 0
    sentry r1 check
    ret
check:
    load_at r2 state
    load r1 r2
    load r1 r1
    sub r1 r1 5
    lea r2 1
    store r2 r1
    halt
state: (RW, kept, adv, kept)
kept: #0
flag: #0
adv:
%zero 64
end:
