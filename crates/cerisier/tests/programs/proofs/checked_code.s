; The adversary lends a word of code, which is checked, and then run with a private capability in r5.
; Nothing checks the word after it.
%include <std>
%reg pc := (RX, main, cell, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary end end
%invariant mem[cell] <= 1

main:
    sentry r10 run
    leave r0
run:
    load r2 r1
    require_eq r2 encode(store r5 1)
    load_at r5 state
    leave r1
state: (RW, cell, adversary, cell)
cell: #0
adversary:
    halt
    %org adversary + 100
end:
