; The "very awkward" example (Dreyer, Neis, Birkedal; Georges et al.):
;
;   let x = ref 0 in fun f -> x := 0; f (); x := 1; f (); assert (!x == 1)
;
; It holds only if calls are well bracketed. This machine has no local capabilities, so the closure
; keeps its own stack of activation records on the heap, and each return checks that the top record
; is waiting for it. The adversary may re-enter, and shares the allocator.

%include <std>
%include <malloc>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[assert.flag] == 0
%private main heap
%expect halted
%expect proved

; An activation record.
%define PREV 0
%define CALLER 1
%define CALLBACK 2
%define PHASE 3

%macro set(label: expr, v: value)
    load_at r7 globals
    point_at r7 $label
    store r7 $v
    mov r7 0
%endmacro

main:
    sentry r10 awkward
    load_at r11 allocation
    leave r0

awkward:                            ; r2: f
    load_at r4 allocation
    malloc r5 r4 4
    load_at r4 top
    store r5 r4
    set top r5
    lea r5 1
    store r5 r0
    lea r5 1
    store r5 r2
    lea r5 1
    store r5 1
    set x 0
    mov r4 0
    mov r5 0
    sentry r0 first_return
    leave r2

first_return:
    load_at r5 top
    lea r5 PHASE
    load r6 r5
    require_eq r6 1
    store r5 2
    set x 1
    lea r5 (CALLBACK - PHASE)
    load r2 r5
    mov r5 0
    sentry r0 second_return
    leave r2

second_return:
    load_at r5 top
    lea r5 PHASE
    load r6 r5
    require_eq r6 2
    load_at r6 x
    load_at r4 links
    ASSERT r4 r6 1
    rewind r5
    load r4 r5
    set top r4
    lea r5 CALLER
    load r0 r5
    clear r4 r6
    ret

globals: (RW, x, top + 1, x)
x: #0
top: #0
links:
    linking_table
%include <assert_routine>
allocation: (E, allocate, heap, allocate)
allocate:
    allocator heap adversary
heap:
    %zero 400

adversary:                          ; f re-enters once, with a callback that does nothing
    mov r15 0
    sentry r2 f
    call r10
    halt
f:
    branch_nz r15 nothing
    mov r15 1
    mov r16 r0
    sentry r2 nothing
    call r10
    leave r16
nothing:
    ret
    %org adversary + 150
adversary_end:
