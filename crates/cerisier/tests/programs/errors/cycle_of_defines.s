%define A B + 1
%define B C + 1
%define C A + 1
    mov r1 A
