; A word on the heap that the adversary may read, and not write. The contract reads it through the
; capability that the program keeps.

%include <std>
%include <malloc>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%stable mem[kept] == 0 || mem[addr(mem[kept])] == 42
%expect halted
%expect proved

main:
    sentry r10 publish
    load_at r11 allocation
    leave r0

publish:                            ; gives r2: the word, to read
    load_at r4 allocation
    malloc r2 r4 1
    store r2 42
    load_at r4 state
    store r4 r2
    restrict r2 RO
    mov r4 0
    ret
state:
    (RW, kept, kept + 1, kept)
kept:
    #0

allocation:
    (E, allocate, heap, allocate)

allocate:
    allocator heap adversary
heap:
    %zero 1000

adversary:
    malloc r13 r11 2
    call r10
    load r5 r2
    halt
    %org adversary + 120
adversary_end:
