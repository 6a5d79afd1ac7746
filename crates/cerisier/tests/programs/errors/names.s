r1:
RW:
a.b:
%define Int 1
twice:
twice:
%define twice 1
%macro m()
%endmacro
%macro m()
%endmacro
%reg r1 := 1
%reg r1 := 2
%mem_size 5
%mem_size 6
%adversary 0 1 2
%adversary 0 1 2
