; The contract is true, but an adversary can make the word too large to divide.
%include <std>
%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)
%adversary adversary adversary_end adversary_end
%invariant mem[x] % 2 == 0
main: sentry r10 set
    leave r0
set: add r1 r1 r1
    load_at r4 state
    store r4 r1
    mov r4 0
    ret
state: (RW, x, x + 1, x)
x: #0
adversary:
    halt
    %org adversary + 300
adversary_end:
