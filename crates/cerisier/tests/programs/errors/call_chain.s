%macro inner(v: value)
    load r1 $v
%endmacro
%macro outer(v: value)
    inner $v
%endmacro
%include "parts/calls_outer.s"
