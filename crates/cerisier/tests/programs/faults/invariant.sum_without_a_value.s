%reg r1 := (RW, table, table + 1000, table + 7)
%invariant sum(k in table..table + 1000: mem[k]) == 0
    store r1 r1
    halt
table:
