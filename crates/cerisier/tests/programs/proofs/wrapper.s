; Each closure counts its calls, and then jumps to the word that the adversary gave for it.
%include <std>
%reg pc := (RWX, main, heap, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary end end
%include <malloc>
%include <closure>
%invariant mem[calls] >= 0
%private calls heap
main:
    sentry r10 wrap
    leave r0
wrap:
    sentry r9 alloc
    mov r8 r0
    mov r7 r2
    closure r11 r9 forward r7
    mov r0 r8
    clear r1 r9
    clear r27 r28
    ret
forward:
    load_at r4 st
    load r5 r4
    add r5 r5 1
    store r4 r5
    mov r4 0
    leave r28
st: (RW, calls, calls + 1, calls)
calls: #0
alloc:
    allocator heap adversary
heap:
    %zero 100
adversary:
    sentry r2 cb
    call r10
    call r11
    halt
cb:
    ret
    halt
    %org adversary + 200
end:
%expect halted
