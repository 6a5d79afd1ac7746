%reg r1 := [SU, 0, 1, 0]
    isunique r2 r1
