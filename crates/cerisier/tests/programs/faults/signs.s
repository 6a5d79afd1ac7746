%reg pc := (RX, 0, 10, 0)
%reg r1 := (RX, 10, 20, 10)
%reg r2 := (RW, 20, 22, 20)
%reg r3 := [S, 0, 2, 0]
%define id identity(10, 20)
%signs id: addr(it) == 42
    einit r1 r2
    seal r4 r3 pc
    lea r3 1
    seal r4 r3 pc
