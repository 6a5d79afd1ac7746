; Operators go left to right, and `&&` and `||` are bitwise.
    mov r1 (12 && 10)
    mov r2 (12 || 3)
    mov r3 (2 + 3 * 4)
    mov r4 (1 << 2 + 1)
    halt
; Contracts, `%expect` and the library are read as ever.
%include <std>
%invariant r1 == 0 || r1 == 2 + 2 * 3
%expect halted
%expect r1 == 8 && r2 == 15 && r3 == 20 && r4 == 5 && r0 == [SU, 0, STK_ADDR, 0]
