%include <std>
%macro check(r: reg)
    require_eq $r 42
%endmacro
    mov r1 41
    check r1
