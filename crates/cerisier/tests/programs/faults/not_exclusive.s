%reg pc := (RX, 0, 10, 0)
%reg r1 := (RX, 10, 20, 10)
%reg r2 := (RW, 20, 22, 20)
%reg r5 := {1: (O, 19, 20, 0)}
    einit r1 r2
kept:
    (RWX, 0, 11, 0)
