    mov r1 2
    mov r2 pc
    mul r1 r1 r1
    jmp r2
