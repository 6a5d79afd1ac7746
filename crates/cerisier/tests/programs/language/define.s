    mov r1 A
%define A B + end
%define B 2 * 20
%define P (E, Global)
    halt
end:
%expect r1 == 42 && P == E
