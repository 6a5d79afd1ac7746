%invariant forall(i in 0..r1: mem[i] != -1)
    mov r1 (1 << 40)
    halt
