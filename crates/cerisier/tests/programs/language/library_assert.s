%include <assert>
%include <capability>
    load_at r1 links
    ASSERT r1 1 1
    load_at r2 assert.flag
    load_at r1 links
    ASSERT r1 1 2
    halt
links:
    linking_table
%include <assert_routine>
%expect halted
%expect r2 == 0 && mem[assert.flag] == 1
