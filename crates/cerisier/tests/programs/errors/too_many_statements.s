%macro double(n: expr)
%if $n
    double ($n - 1)
    double ($n - 1)
%endif
%endmacro
    double 60
