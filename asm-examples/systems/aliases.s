; It writes through two of its caller's capabilities, and asserts that the first word is still there. So
; it checks that they differ.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[assert.flag] == 0
%expect halted
%expect proved

main:
    sentry r1 mark
    leave r0

mark:                               ; r2, r3: two buffers
    geta r4 r2
    geta r5 r3
    require_lt r4 r5
    store r2 1
    store r3 2
    load r4 r2
    load_at r5 links
    ASSERT r5 r4 1
    halt
links:
    linking_table
%include <assert_routine>

adversary:
    carve r2 r0 RW (adversary_end - 2) adversary_end
    mov r3 r2
    lea r3 1
    call r1
    %org adversary + 120
adversary_end:
