%include <std>
%macro check(x: reg)
    require $x
%endmacro
%macro sum(dst: reg, x: value, y: value)
    mov $dst $x
    add $dst $dst $y
%endmacro
%macro repeat(x: reg)
again:
    add r1 r1 $x
    mov r5 0
    branch_nz r2 again
%endmacro
    require r30
    check r30
    sum r1 r2 r1
    repeat r5
    call r0
    sign r1 r1
