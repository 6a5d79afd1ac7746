; What `||` skips may be of any size.
%invariant r1 || 1 << r2
%invariant r3 == 0 || 1 << r2
    mov r1 1
    mov r2 (1 << 30)
    mov r3 1
    halt
