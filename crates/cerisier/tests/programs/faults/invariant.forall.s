%reg r1 := (RW, table, table + 100_000, table + 7)
%invariant forall(i in 0..100_000: mem[table + i] <= mem[limit])
    store r1 5
    lea r1 70_000
    store r1 6
    halt
limit:
    #5
table:
