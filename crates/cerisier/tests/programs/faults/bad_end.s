%reg r1 := (RW, 5, 9, 5)
    subseg r1 5 10
