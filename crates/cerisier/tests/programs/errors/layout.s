    halt
%org 0
%zero -1
%otype_max 1 << 24
