%include <control>
    mov r1 3
again:
    add r2 r2 r1
    sub r1 r1 1
    branch_nz r1 again
    branch_z r2 wrong
    branch_eq r2 5 wrong
    branch_ne r2 6 wrong
    branch_lt r2 6 wrong
    require r2
    require_lt 5 r2
    branch_z r1 right
wrong:
    fail
right:
    halt
%expect halted
