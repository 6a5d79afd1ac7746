%reg r1 := [U, 0, 2, 0]
%reg r2 := {1: (RW, 0, 1, 0)}
    unseal r3 r1 r2
