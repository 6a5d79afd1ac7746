%reg r1 := (RO, 0, 1, 0)
    store r1 1
