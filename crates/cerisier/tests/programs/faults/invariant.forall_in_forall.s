%reg r1 := (RW, table, table + 3, table + 2)
%let differs(x) := forall(i in table..x: mem[i] != mem[x])
%invariant forall(i in table..table + 3: differs(i))
    store r1 2
    halt
table:
    #1
    #2
    #3
