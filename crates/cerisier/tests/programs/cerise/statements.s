; A line end is white space, a `%define` in a macro is file-wide, and a macro may be named as a directive.
%mem_size 1048576
%macro setup() %define K 7 %endmacro
%macro zero(d: reg) mov $d 0 %endmacro
%setup()
    move r1 K   mov r2 5   %zero(r2)
    mov r3
        max_addr
    halt
%expect halted
%expect r1 == 7 && r2 == 0 && r3 == MAX_ADDR
