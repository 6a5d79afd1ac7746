%define MASK 1 || 2
    mov r1 (12 && 10)
    mov r2 (1 && 0 || 1 < 2)
    mov r3 (0 && 1 / 0)
    mov r4 (2 + 3 * 4)
%if 2 && 3
%endif
