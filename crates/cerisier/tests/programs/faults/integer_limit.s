    mov r1 1
    mov r2 pc
    hashconcat r1 r1 r1
    jmp r2
