    add r1 pc 1
