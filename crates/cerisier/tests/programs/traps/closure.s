; Counters as closures. It is sound with FLAW=0, and the adversary exploits each other value.
; 1: the environment is the caller's. 2: it is left in a register. 3: the code is given without its closure.
; 4: a closure of another kind shares the environment. 5: the block that the closure will take is given away.
%include <std>
%include <closure>
%define FLAW 0

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary end end
%invariant mem[last] >= 0

; A counter takes nine words: its own, and then its closure.
%let top := addr(mem[heap - 1])
%let is_counter(x) := mem[x + 6] == (RWX, x - 1, x, x - 1) && mem[x + 7] == (E, main, adversary, count)
%hint (top - heap) % 9 == 0
%hint forall(x in 0..MAX_ADDR: closure(x) ==> heap < x && x + 8 <= top && (x - heap) % 9 == 1)
%hint forall(x in 0..MAX_ADDR: closure(x) ==> is_counter(x) && unshared(x - 1) && mem[x - 1] >= 0)

main:
    sentry r10 new_counter
    leave r0

new_counter:                        ; gives r2: a closure
    load_at r4 allocation
%if FLAW != 1
    malloc r3 r4 1
%endif
%if FLAW == 5
    load_at r5 (heap - 1)
    geta r6 r5
    add r7 r6 8
    subseg r5 r6 r7
%endif
    closure r2 r4 count r3
%if FLAW == 3
    sentry r5 count
%endif
%if FLAW == 4
    closure r5 r4 spoil r3
%endif
%if FLAW != 2
    mov r3 0
%endif
    mov r4 0
    ret

count:
    load r1 r28
    add r1 r1 1
    store r28 r1
    load_at r28 report
    store r28 r1
    mov r28 0
    ret
%if FLAW == 4
spoil:
    store r28 -5
    mov r28 0
    ret
%endif

report: (RW, last, last + 1, last)
last: #0
allocation: (E, allocate, heap, allocate)
allocate:
    allocator heap adversary
heap: %zero 100

adversary:
    carve r20 r0 RW (end - 1) end
    store r20 -5
    mov r3 r20
    call r10
%if FLAW == 2
    store r3 -5
%endif
%if FLAW == 3 || FLAW == 4
    mov r28 r20
    call r5
%endif
%if FLAW == 5
    lea r5 6
    store r5 r20
%endif
    call r2
    halt
    %org adversary + 100
end:
