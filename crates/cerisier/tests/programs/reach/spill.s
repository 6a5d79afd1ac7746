; A private capability lies in the caller's memory only while trusted code runs. With SCRUB=0 it is left there.
%include <std>
%define SCRUB 1
%reg pc := (RWX, main, adv, main)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%invariant mem[limit] == 9
main:
    sentry r1 read
    leave r0
read:                               ; r2: a word of the caller's stack; gives r3
    load_at r4 state
    store r2 r4
    load r4 r2
%if SCRUB
    store r2 0
%endif
    load r3 r4
    mov r4 0
    ret
state: (RW, limit, adv, limit)
limit: #9
adv:
    halt
    %org adv + 50
end:
