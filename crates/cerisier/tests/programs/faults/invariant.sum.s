%reg r1 := (RW, table, table + 1000, table + 7)
%invariant mem[paid] + sum(k in table..table + 1000: mem[k]) == 100
    store r1 30
    halt
paid:
    #100
table:
