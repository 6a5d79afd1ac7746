; A stack of any depth, as a linked list on the heap. Only positive numbers go in, so only those come out.

%include <std>
%include <malloc>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[last] > 0
%expect halted
%expect proved

main:
    sentry r10 push
    sentry r11 pop
    leave r0

push:                               ; r2: a number
    require_lt 0 r2
    load_at r4 allocation
    malloc r5 r4 2
    load_at r4 state
    load r6 r4
    store r5 r6
    store r4 r5
    lea r5 1
    store r5 r2
    clear r4 r6
    ret

pop:
    load_at r7 state
    load r8 r7
    load r9 r8
    store r7 r9
    lea r8 1
    load r8 r8
    lea r7 1
    store r7 r8
    clear r7 r9
    ret
state:
    (RW, top, top + 2, top)
top:
    #0
last:
    #1

allocation:
    (E, allocate, heap, allocate)

allocate:
    allocator heap adversary
heap:
    %zero 1000

adversary:
    mov r2 3
    call r10
    call r10
    call r11
    halt
    %org adversary + 120
adversary_end:
