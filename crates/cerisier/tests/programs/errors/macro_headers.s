%macro a(x: register)
    mov $x 1
%endmacro
%macro b(x: reg, x: reg)
%endmacro
%macro c(x)
%endmacro
%macro org()
%endmacro
    a r1
