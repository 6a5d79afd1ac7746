; A bump allocator, as in Cerise. Its blocks are fresh, hold zeros, and are never freed.
%include <capability>

; Places the routine, for the heap [base, end). Give out a sentry that covers all of it, and none of the heap.
; It takes a size in r1 and a way back in r0, and gives (RWX, b, b + size, b) in r1.
%macro allocator(base: expr, end: expr)
    require_lt 0 r1
    load_at r29 pointer
    load r30 r29
    lea r30 r1
    store r29 r30
    geta r29 r30                    ; the end of the block
    sub r1 r29 r1                   ; its base
    subseg r30 r1 r29               ; fails once the heap is used up
    sub r1 r1 r29
    lea r30 r1
    mov r1 r30
    ret
pointer:
    (RW, free, free + 1, free)
free:
    (RWX, $base, $end, $base)

    ; For the prover: what lies above the pointer has never been given out, and holds zeros.
    %hint mem[free] == (RWX, $base, $end, addr(mem[free])) && $base <= addr(mem[free])
    %hint unshared(addr(mem[free]), $end)
    %hint forall(word in addr(mem[free])..$end: mem[word] == 0)
%endmacro

; dst = a new block of `size` words, from the sentry in `routine`, which is not r0 or r1. Overwrites r27 to r30.
%macro malloc(dst: reg, routine: reg, size: value)
    mov r27 r0
    mov r28 r1
    mov r1 $size
    call $routine
    mov r29 r1
    mov r0 r27
    mov r1 r28
    mov $dst r29
    clear r27 r29
%endmacro
