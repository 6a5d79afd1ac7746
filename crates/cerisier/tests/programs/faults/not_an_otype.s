    mov r1 -1
    estoreid r2 r1
