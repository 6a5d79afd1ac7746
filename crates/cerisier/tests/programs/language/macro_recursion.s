%macro repeat(n: expr)
%if $n > 0
    add r1 r1 $n
    repeat ($n - 1)
%endif
%endmacro
    repeat 100
    halt
%expect r1 == 5050
