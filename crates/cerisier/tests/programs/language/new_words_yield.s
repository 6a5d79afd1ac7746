; The words of conditions are free for a program's own names and macros.
    %assert(r1, 1)
    %hint(r2, 2)
    %let r3 3
    assert r4 in
    halt
forall: sum: in: at: data: keys: private: sealed: signed: is_int: safe:
    #sum

%macro assert(dst: reg, n: expr)
    mov $dst $n
%endmacro
%macro hint(dst: reg, n: expr)
    mov $dst $n
%endmacro
%macro let(dst: reg, n: expr)
    mov $dst $n
%endmacro

%expect r1 == 1 && r2 == 2 && r3 == 3 && r4 == 5
%expect forall(in in in..sum + 1: mem[in] == data) && is_int(is_int) && data(1) == 0

%scope own
%let data(x) := x + 1
%let sum(a, b) := a + b
%expect data(1) == 2 && sum(1, sum(i in 0..3: i)) == 4
%endscope
