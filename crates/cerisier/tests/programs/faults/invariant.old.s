%reg r1 := (RW, n, n + 1, n)
%invariant mem[n] >= old(mem[n])
    store r1 5
    store r1 4
n:
