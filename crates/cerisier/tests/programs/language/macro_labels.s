; A macro sees the scope of its call, and not the labels of the macro that calls it.
%macro outer()
x:  inner x
%endmacro
%macro inner(given: expr)
    mov r1 $given
    mov r2 x
%endmacro
%scope s
    mov r3 0
    outer
x:  halt
%endscope
%expect r1 == 1 && r2 == 3
