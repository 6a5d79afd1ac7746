; An allocator with `free` and a free list, and temporal safety by `isunique` (a revoker that refuses
; where CHERIoT's would sweep). Chunks have four words; a free chunk's first word links to the next.
;
; The adversary and a trusted client share it. The client takes a chunk, asserts that it is zeroed,
; keeps a session key in it, and asserts that it is unchanged when the session ends.

%include <std>

%define CHUNK 4

%reg pc := (RX, main, heap, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[assert.flag] == 0
%private main heap
%expect halted
%expect proved

%let top := base(mem[untouched])
%let chunk(w, at) := w == (RW, base(w), base(w) + CHUNK, base(w) + at) && heap <= base(w) && end(w) <= top && private(base(w), end(w))
%let link(w) := is_int(w) || chunk(w, 0) && mem[base(w) + 1] == 0 && mem[base(w) + 2] == 0 && mem[base(w) + 3] == 0
%let holder(x) := !is_int(mem[x]) && (x == free_list || x == session || heap <= x && x < heap_end && private(x))
; The heap above `top` is untouched.
%hint mem[untouched] == (RW, top, heap_end, addr(mem[untouched])) && heap <= top && top <= heap_end
%hint forall(x in top..heap_end: mem[x] == 0 && private(x))
; A link is to a private chunk, which is zeroed but for its own link. The session's chunk has its key.
%hint forall(x in free_list..heap_end: holder(x) && x != session ==> link(mem[x]))
%hint mem[session] == 0 || chunk(mem[session], 1) && mem[addr(mem[session])] == 1234
; No two chunks that are held overlap.
%hint forall(x in free_list..heap_end: forall(y in free_list..heap_end: holder(x) && holder(y) && x != y ==> end(mem[x]) <= base(mem[y]) || end(mem[y]) <= base(mem[x])))
%hint at wipe: forall(x in base(r2)..addr(r2): mem[x] == 0)

main:
    sentry r10 alloc
    sentry r11 free
    sentry r12 open_session
    sentry r13 close_session
    leave r0

alloc:                              ; gives r2: a zeroed chunk
    load_at r4 arena
    load r2 r4
    branch_z r2 fresh
    load r5 r2
    store r4 r5
    store r2 0
    clear r4 r5
    ret
fresh:
    lea r4 1
    load r5 r4
    getb r6 r5
    add r7 r6 CHUNK
    mov r2 r5
    subseg r2 r6 r7                 ; fails when the heap is used up
    rewind r2
    gete r6 r5
    subseg r5 r7 r6
    store r4 r5
    clear r4 r7
    ret

free:                               ; r2: a whole chunk, and the last capability for it
    require_perm r2 RW
    getb r5 r2
    gete r6 r2
    require_lt (heap - 1) r5
    require_lt r6 (heap_end + 1)
    sub r7 r6 r5
    require_eq r7 CHUNK
    require_unique r2
    rewind r2
wipe:
    store r2 0
    lea r2 1
    geta r5 r2
    branch_lt r5 r6 wipe
    rewind r2
    load_at r4 arena
    load r5 r4
    store r2 r5
    store r4 r2
    mov r2 0
    clear r4 r7
    ret

open_session:
    load_at r4 session
    require_eq r4 0                 ; one at a time: this fails on a capability too
    mov r8 r0
    sentry r3 alloc
    call r3
    lea r2 1
    load r5 r2
    load_at r4 links
    ASSERT r4 r5 0
    store r2 1234
    load_at r4 client
    store r4 r2
    clear r0 r5
    leave r8

close_session:
    mov r8 r0
    load_at r4 client
    load r2 r4
    store r4 0
    load r5 r2
    load_at r4 links
    ASSERT r4 r5 1234
    sentry r3 free
    call r3
    clear r0 r5
    leave r8

arena: (RW, free_list, free_list + 2, free_list)
free_list: #0
untouched: (RW, heap, heap_end, heap)
client: (RW, session, session + 1, session)
session: #0
links:
    linking_table
%include <assert_routine>
heap:
    %zero 16 * CHUNK
heap_end:

adversary:
    call r10
    store r2 9
    call r11
    call r12
    call r10
    call r11
    call r13
    halt
    %org adversary + 150
adversary_end:
