%include <std>
%define b_id identity(b, end)
%reg pc := (RWX, 0, a, 0)
%reg r20 := (RWX, a, end, a)
    launch r5 r20 a data b
    estoreid r3 r0
    require_eq r3 b_id
a:  #0
    halt
data:
    #0
b:  #0
    halt
end:
