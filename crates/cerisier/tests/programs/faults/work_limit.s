    mov r1 (1 << 8_000_000)
    mov r2 pc
    add r1 r1 r1
    jmp r2
