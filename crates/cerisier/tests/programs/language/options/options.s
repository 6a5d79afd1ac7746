; flags: -D A=identity(0,2) -D B -D s.C=D*2 -I ../parts --mem-size 64 --otype-max 40 --boot cerise --regfile boot.reg
%define A 12345
%scope s
%define C 1
%define D 4
%endscope
%mem_size 10
%reg r1 := 1
%reg r2 := 2
%include "macros.s"
    twice r3
    halt
end:
%expect A == identity(0, 2) && B == 1 && s.C == 8 && MAX_ADDR == 64
%expect r0 == [SU, 0, 32, 0] && r1 == (RW, 0, 3, 32) && r2 == 2 && r3 == 2 && r31 == 7
