%endif
%scope a
%if 1
%else
%else
%endscope a
%macro outer()
%macro inner()
%endmacro
