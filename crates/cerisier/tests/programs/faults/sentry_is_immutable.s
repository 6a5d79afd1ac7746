%reg r1 := (E, 0, 1, 0)
    lea r1 1
