%invariant r1 % 2 == 0
    mov r1 (1 << 2000000)
    halt
