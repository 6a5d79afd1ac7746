%invariant mem[flag] == 0 || r2 == 1
    mov r1 pc
    lea r1 flag
    store r1 1
flag:
