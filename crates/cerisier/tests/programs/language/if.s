%if LATER > 1
    %macro set()
        mov r1 1
    %endmacro
    %if 0
        this is never looked up
    %else
        %define INNER 5
    %endif
%else
    %macro set()
        mov r1 2
    %endmacro
%endif
%if INNER == 5 && MAX_ADDR == 50
    set
%endif
    halt
%define LATER 2
%mem_size 50
%expect r1 == 1
