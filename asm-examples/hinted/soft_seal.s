; Dynamic sealing in software, as in the Cerise paper: no otypes, only a linked list.
;
; `seal` puts a word in a fresh node [key cell, word, next], and gives a read-only capability for the
; key cell as its handle. `unseal` walks the list for the node of a handle. Everyone shares the one
; sealer. A trusted client seals the capability for its counter, and keeps the handle, so nobody else
; can ever get at the counter.

%include <std>
%include <malloc>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%private counter (counter + 1)
%invariant mem[counter] % 2 == 0
%expect halted
%expect proved
%expect mem[counter] == 2 && r2 == 77

; The client's node is the first on the heap, and all of it is private. Each other node starts with
; a word that the adversary can read, and holds a word that it may have.
%let top := addr(mem[heap - 1])
%let is_public(x) := heap < x && x < top && readonly(x)
%let node(w) := w == 0 || w == (RWX, base(w), base(w) + 3, base(w)) && (base(w) == heap || is_public(base(w)))
%hint node(mem[head]) && mem[handle] == (RO, heap, heap + 1, heap)
%hint private(heap, heap + 3) && heap + 3 <= top && mem[heap + 1] == (RW, counter, counter + 1, counter) && mem[heap + 2] == 0
%hint forall(x in heap..top: readonly(x) ==> x + 3 <= top && private(x + 1) && private(x + 2) && safe(mem[x + 1]) && node(mem[x + 2]))
%hint at walk: node(r5)

main:
    mov r9 r0
    carve r2 pc RW counter (counter + 1)
    sentry r10 do_seal
    call r10
    load_at r4 globals
    point_at r4 handle
    store r4 r2
    clear r2 r4
    sentry r11 do_unseal
    sentry r12 bump
    load_at r13 allocation
    mov r0 r9
    leave r0

do_seal:                            ; r2: any word; gives r2: its handle
    load_at r4 allocation
    malloc r5 r4 3
    mov r6 r5
    lea r6 1
    store r6 r2
    lea r6 1
    load_at r4 head
    store r6 r4
    load_at r4 globals
    store r4 r5
    getb r6 r5
    add r7 r6 1
    mov r2 r5
    subseg r2 r6 r7
    restrict r2 RO
    clear r4 r7
    ret

do_unseal:                          ; r2: a handle; gives r2: its word
    require_perm r2 RO
    getb r6 r2
    gete r7 r2
    sub r7 r7 r6
    require_eq r7 1
    load_at r5 head
walk:
    require r5                      ; the end of the list: not one of ours
    getb r7 r5
    branch_eq r7 r6 found
    lea r5 2
    load r5 r5
    goto walk
found:
    lea r5 1
    load r2 r5
    clear r5 r7
    ret

bump:                               ; the client
    mov r8 r0
    load_at r2 handle
    sentry r3 do_unseal
    call r3
    load r3 r2
    add r3 r3 2
    store r2 r3
    mov r2 0
    mov r0 0
    leave r8

globals: (RW, head, handle + 1, head)
head: #0
handle: #0
counter: #0
allocation: (E, allocate, heap, allocate)
allocate:
    allocator heap adversary
heap:
    %zero 300

adversary:
    mov r2 77
    call r10
    mov r15 r2
    mov r2 78
    call r10
    call r12
    mov r2 r15
    call r11
    halt
    %org adversary + 120
adversary_end:
