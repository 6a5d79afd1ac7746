    subseg pc 0 -1
