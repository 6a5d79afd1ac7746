; An interval is a sealed pair on the heap. Only `make` seals, and it puts the smaller end first, so
; `width` is never negative.

%include <std>
%include <malloc>

%enclave_counter 1
%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[assert.flag] == 0
%expect halted
%expect proved

main:
    sentry r10 make
    sentry r11 width
    sentry r12 shift
    load_at r13 allocation
    leave r0

make:                               ; r2, r3: two integers; gives r2: their interval
    branch_lt r2 r3 ordered
    mov r4 r2
    mov r2 r3
    mov r3 r4
ordered:
    load_at r4 allocation
    malloc r5 r4 2
    store r5 r2
    lea r5 1
    store r5 r3
    lea r5 -1
    load_at r4 key
    seal r2 r4 r5
    clear r4 r5
    ret

width:                              ; r2: an interval; gives r1
    load_at r4 key
    unseal r4 r4 r2
    load r5 r4
    lea r4 1
    load r1 r4
    sub r1 r1 r5
    mov r6 r0
    lt r5 -1 r1
    load_at r4 links
    ASSERT r4 r5 1
    mov r4 0
    leave r6

shift:                              ; r2: an interval, which moves by r3
    load_at r7 key
    unseal r7 r7 r2
    load r8 r7
    add r8 r8 r3
    store r7 r8
    lea r7 1
    load r9 r7
    add r9 r9 r3
    store r7 r9
    mov r7 0
    ret
key:
    [SU, 0, 1, 0]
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
    mov r2 9
    mov r3 4
    call r10
    call r12
    call r11
    halt
    %org adversary + 120
adversary_end:
