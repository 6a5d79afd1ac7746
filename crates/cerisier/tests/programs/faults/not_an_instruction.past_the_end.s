    mov r1 1
