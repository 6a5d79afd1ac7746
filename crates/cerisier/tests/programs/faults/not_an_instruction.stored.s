    mov r1 pc
    lea r1 cell
    store r1 9999
    jmp r1
cell: #0
