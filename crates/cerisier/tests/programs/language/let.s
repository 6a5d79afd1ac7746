; `%let` names part of a condition, and captures no name.
    mov r1 5
    halt
table:
    #1
    #2
    #3
k:

%expect first == 1 && cell(cell(0)) == 2 && twice(r1) == 10
%let first := cell(0)
%let cell(i) := mem[table + i]
%let twice(x) := x + x

; An argument keeps its own variables under a quantifier with the same name.
%let below(n) := sum(i in 0..4: i < n)
%expect forall(i in 0..5: below(i) == i)
%expect below(sum(i in 0..3: i)) == 3
%expect forall(j in 1..3: below(sum(i in 0..j: j)) == j * j)

; A body does not see the variables around its use, and a parameter hides a label.
%let limit := k
%let same(k) := k
%expect forall(k in 0..2: limit == table + 3 && same(k) == k)

%scope inner
%let first := 77
%let second(x) := first + x
%expect first == 77
%endscope
%expect inner.second(first) == 78

; In a macro it is private to each call, and an argument may bring a quantifier.
%macro check(value: value, total: expr)
here:
%let shifted(x) := x + $value + here - here
%expect sum(i in 0..2: shifted(i) + $total) == 1 + 2 * ($value + $total)
%expect forall(i in 7..8: $total == 3)
%endmacro
    check r1 (sum(j in 0..3: j))
    check first (below(3))
