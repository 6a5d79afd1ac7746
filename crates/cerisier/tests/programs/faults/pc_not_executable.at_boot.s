%reg pc := (RW, 0, 1, 0)
    halt
