%if MAX_ADDR > 5
%mem_size 5
%endif
