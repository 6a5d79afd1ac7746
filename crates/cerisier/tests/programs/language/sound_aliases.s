; None of these calls reads an argument that it has overwritten, so none gets a warning.
%include <std>
%macro sum(dst: reg, x: value, y: value)
    mov $dst $x
    add $dst $dst $y
%endmacro
%macro either(x: reg)
    branch_z r1 other
    mov r5 0
    goto done
other:
    mov r6 $x
done:
%endmacro
%macro saves(x: reg)
    mov r7 r8
    mov r8 1
    mov r8 r7
    add r9 $x 0
%endmacro
    mov r1 3
    sum r1 r1 r1
    either r5
    saves r8
    mov r29 1
    require r29
    require_eq r29 1
    load_at r30 last
    mov r2 pc
    carve r2 r2 RO 0 1
last:
    halt
%expect halted
%expect r1 == 6
