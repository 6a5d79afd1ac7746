; Asking an integer for a field makes the whole condition false, even under `!`.
%invariant !(addr(r1) == 1)
    halt
%expect violated
%expect steps == 0
