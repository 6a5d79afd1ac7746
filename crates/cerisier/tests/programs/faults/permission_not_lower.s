%reg r1 := (RW, 0, 1, 0)
    restrict r1 E
