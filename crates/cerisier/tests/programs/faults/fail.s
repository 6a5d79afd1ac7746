    mov r1 pc
    lea r1 4
    jnz r1 r1
    halt
    fail
