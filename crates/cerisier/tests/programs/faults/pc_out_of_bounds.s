%reg pc := (RX, 0, 1, 0)
    mov r1 1
    halt
