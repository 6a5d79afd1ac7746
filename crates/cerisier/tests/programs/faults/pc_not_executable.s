    mov r1 7
    jmp r1
