%define N 1
%scope a
    %define N 2
    %scope b
start:  mov r1 N
        mov r2 c.N
    %endscope
%endscope
%scope c
    %define N 3
%endscope
%scope a
    mov r3 b.start + 7
%endscope
    halt
%expect r1 == 2 && r2 == 3 && r3 == 7 && N == 1 && a.N == 2 && a.b.start == 0
