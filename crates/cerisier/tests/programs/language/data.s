    halt
a:  #1 + 2
    (RW, 1, 2, 3)
    #(RX, Global, 1, 2, 3)
    [SU, 1, 2, 3]
    (S, GLOBAL, 1, 2, 3)
    {4: (RO, 1, 2, 3)}
    #{4: [U, Global, 1, 2, 3]}
    #[O, 1, 2, 3]
%expect mem[a] == 3 && mem[a + 1] == (RW, 1, 2, 3) && mem[a + 2] == (RX, 1, 2, 3)
%expect wtype(mem[a + 3]) == SealRange && mem[a + 4] == [S, 1, 2, 3] && perm(mem[a + 7]) == SO
%expect otype(mem[a + 5]) == 4 && mem[a + 6] == {4: [U, 1, 2, 3]}
