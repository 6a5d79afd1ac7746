%reg r1 := [SU, 0, 3, 0]
    edeinit r1
