%reg pc := (RX, 0, 10, 0)
%reg r1 := (RX, 10, 20, 10)
%reg r2 := (RW, 20, 22, 20)
%otype_max 1
    einit r1 r2
