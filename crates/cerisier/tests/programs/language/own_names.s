; The words that came later yield to a program's own.
%define OTYPE_MAX 5
%define sealing_otype 6
    %stable r1 3
    %stable(r2, OTYPE_MAX)
    stable r3 sealing_otype
    %enclave_counter 1
    mov r5 old
old:
    halt
%macro stable(dst: reg, n: expr)
    mov $dst $n
%endmacro
%macro enclave_counter(n: expr)
    mov r4 $n
%endmacro
%expect halted
%expect r1 == 3 && r2 == 5 && r3 == 6 && r4 == 1 && r5 == 5
