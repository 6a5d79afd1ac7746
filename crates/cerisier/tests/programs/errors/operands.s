    subseg r1 5
    halt r1
    add r1 5 - 3
    add r1 5 -3 -2
    subseg r1 5 - 3 -2
    load r1 5
    jmp start
start:
    mov r1 (RW, 0, 1, 0)
    lea r1 (r2 + 1)
    mov r1 Global
