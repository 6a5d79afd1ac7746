%reg r1 := {1: (RW, 0, 1, 0)}
    geta r2 r1
