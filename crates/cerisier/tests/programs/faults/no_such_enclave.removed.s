%reg pc := (RX, 0, 10, 0)
%reg r1 := (RX, 10, 20, 10)
%reg r2 := (RW, 20, 22, 20)
%reg r3 := [SU, 0, 2, 0]
    einit r1 r2
    edeinit r3
    edeinit r3
