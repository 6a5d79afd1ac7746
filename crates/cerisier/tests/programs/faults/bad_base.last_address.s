    subseg pc MAX_ADDR 0
