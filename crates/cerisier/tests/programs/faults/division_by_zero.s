    rem r1 1 0
