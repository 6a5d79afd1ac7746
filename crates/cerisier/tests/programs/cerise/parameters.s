; A bare parameter is a whole operand where one is missing, and the interpreter's words ignore case.
%mem_size 524287
%macro next(a: value) sub r1 $a - 1 %endmacro
%macro previous(a: value) mov r4 $a - 1 %endmacro
    %next(5)
    %previous(5)
    mov r2 Max_Addr
    mov r3 Stk_Addr
    mov r5 pc
    restrict r5 (Ro, global)
    halt
%expect halted
%expect r1 == 6 && r2 == 524287 && r3 == 262143 && r4 == 4 && perm(r5) == RO
