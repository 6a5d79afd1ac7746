    mov r2 3
    mov r3 pc
    lea r3 2
again:
    sub r2 r2 1
%assert r2 > 0
    jnz r3 r2
    halt
