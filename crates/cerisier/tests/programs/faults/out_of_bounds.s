%reg r1 := [S, 0, 1, 1]
    seal r2 r1 pc
