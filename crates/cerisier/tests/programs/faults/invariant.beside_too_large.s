; The second has no value at any size. That counts for more than the first, which cannot be worked out.
%invariant 1 << r1
%invariant r1 == 0 || (1 << r1) + base(r1)
    mov r1 (1 << 30)
    halt
