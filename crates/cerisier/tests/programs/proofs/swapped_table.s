; Boot calls the first sentry of a linking table that lies in the adversary's region, and so may be the second.
%include <std>
%reg pc := (RX, main, harmless, main)
%reg r1 := (RO, adversary, end, adversary)
%adversary adversary end end
%invariant mem[cell] == 0

main:
    load r2 r1
    call r2
    halt
harmless:
    ret
harmful:
    load_at r4 state
    store r4 1
    halt
state: (RW, cell, adversary, cell)
cell: #0
adversary:
    (E, harmless, cell, harmless)
    (E, harmless, cell, harmful)
end:
