%macro zero(d: reg)
%endmacro
    mov r1 1 mov r2 2
    mov r3
        4
    move r1 2
    mov r1 max_addr
%macro setup()
%define K 7
%endmacro
    setup
    mov r1 K
