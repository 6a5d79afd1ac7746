; flags: --boot cerise
%macro set(n: expr)
    mov r1 ($n + 3 * 4)
%endmacro
    set 0
    set 2
    mov r2 (2 * 3 + 4)
    add r3 (12 && 10) (1 << 2 + 1)
%invariant r1 < 2 + 3 * 4
