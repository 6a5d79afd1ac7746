; The routine behind ASSERT, and its flag. Place it outside every other region.
%include <capability>
%include <assert>

%scope assert
start:                              ; r29 is 0 if the assertion holds
    branch_z r29 done
    load_at r30 flag_capability
    store r30 1
done:
    ret
flag_capability:
    (RW, flag, flag + 1, flag)
flag:
    #0
end:
%endscope
