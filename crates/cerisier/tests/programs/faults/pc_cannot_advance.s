    mov pc 5
