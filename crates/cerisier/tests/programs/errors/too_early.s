start:
%define SIZE end - start
%zero SIZE
%org identity(0, 1)
%if start == 0
%endif
%if &CURRENT_ADDR
%endif
end:
