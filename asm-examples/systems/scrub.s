; It allocates a block of any size, fills it with 7, and keeps it. Any word of it is 7 later.

%include <std>
%include <malloc>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[assert.flag] == 0
%expect halted
%expect proved

main:
    sentry r10 create
    load_at r12 allocation
    leave r0

create:                             ; r2: a size; gives r11: the entry to `probe`
    load_at r4 allocation
    malloc r5 r4 r2
next:
    store r5 7
    lea r5 1
    sub r2 r2 1
    branch_nz r2 next
    rewind r5
    load_at r4 state
    store r4 r5
    clear r4 r5
    sentry r11 probe
    ret

probe:                              ; r3: an index
    load_at r7 state
    load r7 r7
    lea r7 r3
    load r7 r7
    load_at r8 links
    ASSERT r8 r7 7
    halt
state:
    (RW, kept, kept + 1, kept)
kept:
    #0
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
    mov r2 5
    call r10
    mov r3 4
    call r11
    %org adversary + 120
adversary_end:
