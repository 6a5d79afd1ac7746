%macro m(dst: reg, n: expr)
%endmacro
%macro coded(p: perm, s: sealperm, t: wtype)
%endmacro
    m r1
    m 1 1
    m r1 r2
    coded SU RW 5
