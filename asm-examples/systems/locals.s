; A routine keeps a private word and a number in registers across a call to the adversary, which may enter
; it again or return twice.

%include <std>
%include <malloc>
%include <safe_call>
%include <clear>
%include <types>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[assert.flag] == 0
%expect halted
%expect proved

main:
    sentry r10 run
    leave r0

run:                                ; r2: a callback, r3: a number
    require_type r3 Int
    load_at r4 allocation
    malloc r5 r4 1
    store r5 r3
    mov r6 r3
    clear_but r2 r4 r5 r6
    safe_call r2 r4 r5 r6
    load r5 r5
    load_at r4 links
    ASSERT r4 r5 r6
    halt
links:
    linking_table
%include <assert_routine>
allocation:
    (E, allocate, heap, allocate)

allocate:
    allocator heap adversary
heap:
    %zero 1000

adversary:
    sentry r2 callback
    mov r3 7
    call r10
callback:
    ret
    %org adversary + 120
adversary_end:
