%include <std>
    load_at r1 links
    ASSERT r1 (6 * 7) 42
    load_at r1 links
    mov r2 41
    ASSERT r1 r2 42
    halt
links:
    linking_table
%include <assert_routine>
%invariant mem[assert.flag] == 0
