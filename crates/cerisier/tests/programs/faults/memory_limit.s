; flags: --max-memory 64K
    mov r1 pc
    mov r2 pc
    lea r1 1000
    store r1 1
    jmp r2
