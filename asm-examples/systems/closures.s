; Any number of counters, each a closure over a word on the heap. The adversary uses the same allocator.
; No counter is ever negative.

%include <std>
%include <malloc>
%include <closure>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[assert.flag] == 0
%expect halted
%expect proved

main:
    sentry r10 new_counter
    load_at r11 allocation
    leave r0

new_counter:                        ; gives r2: a closure
    load_at r4 allocation
    malloc r3 r4 1
    closure r2 r4 count r3
    mov r3 0
    ret

count:                              ; r28: its word; gives r1: the count
    load r1 r28
    add r1 r1 1
    store r28 r1
    mov r28 0
    mov r6 r0
    lt r5 0 r1
    load_at r7 links
    ASSERT r7 r5 1
    mov r7 0
    leave r6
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
    call r10
    mov r12 r2
    malloc r13 r11 3
    call r10
    call r2
    call r12
    halt
    %org adversary + 200
adversary_end:
