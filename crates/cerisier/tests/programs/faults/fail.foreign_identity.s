%define WANT 111122223333444455556666777788889999
    mov r0 0
    mov r1 pc
    mov r2 pc
    subseg pc 0 code
    subseg r1 code data
    restrict r1 RX
    subseg r2 data (data + 1)
    restrict r2 RW
    einit r1 r2
    estoreid r3 r0
    sub r3 r3 WANT
    mov r4 pc
    lea r4 4
    jnz r4 r3
    halt
    fail
code: #0
    halt
data: #0
