%macro twice(r: reg)
    add $r $r 1
    add $r $r 1
%endmacro
