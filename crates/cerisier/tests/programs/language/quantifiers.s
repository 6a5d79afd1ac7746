; Implication, `forall`, `sum` and `is_int`.
    halt
table:
    #3
    #4
    #5
pointer:
    (RO, table, pointer, table)
i:

%define N 3

; It binds less than `||`, groups to the right, and skips its right side.
%expect (1 || 0 ==> 0) == 0
%expect r1 ==> r1 ==> 0
%expect ((r1 ==> r1) ==> 0) == 0
%expect r1 != 0 ==> base(r1) == 7
%expect 0 ==> 1 / 0
%expect (1 ==> pc) == 1
%if N < 0 ==> N == 77
%expect halted
%else
%expect failed
%endif

%expect is_int(mem[table]) && !is_int(mem[pointer]) && is_int(1 << 200)

; A variable hides the label `i`, in the body only.
%expect forall(i in table..i - 1: mem[i] >= 3)
%expect sum(i in 0..N: mem[table + i]) == 12
%expect sum(i in -2..2: i) == -2
%expect sum(i in (1 << 100)..(1 << 100) + 2: i - (1 << 100)) == 1
%expect forall(i in 5..5: 0) && forall(i in 9..2: 0) && sum(i in 9..2: 1) == 0
%expect forall(i in 0..N: forall(j in 0..i: mem[table + j] < mem[table + i]))
%expect sum(i in 0..4: sum(i in 0..i: i)) == 4

; A body that has no value is false, and a word that is no integer is true.
%expect !forall(a in table..i: mem[a] > 0)
%expect forall(a in pointer..i: mem[a])
