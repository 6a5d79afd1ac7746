; Mint and purse (Miller, Morningstar and Frantz, "Capability-based financial instruments").
;
; A purse is a sealed pointer to a balance on the heap. Anyone can sprout an empty purse, move money
; between two purses that they hold, or cash one in. The mint makes 100 at boot, and no more.
;
; Money is conserved: what has been paid out and what is in the purses add up to 100. No purse shows
; less than 0 or more than 100, and no more than 100 is ever paid out.

%include <std>
%include <malloc>

%define SUPPLY 100

%enclave_counter 1
%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%stable mem[paid] + sum(k in heap..adversary: mem[k]) == SUPPLY
%invariant mem[assert.flag] == 0
%invariant mem[paid] <= SUPPLY
%private main heap
%expect halted
%expect proved
%expect mem[paid] == 30

; No balance is negative, and each purse points to a word that has been allocated.
%let top := addr(mem[heap - 1])
%hint forall(k in heap..adversary: mem[k] >= 0)
%hint forall(w in sealed(0): heap <= addr(w) && addr(w) < top)

%macro new_purse(dst: reg, amount: expr)
    load_at r4 allocation
    malloc r5 r4 1
    store r5 $amount
    load_at r4 brand
    seal $dst r4 r5
    clear r4 r5
%endmacro

%macro open_purse(purse: reg)
    load_at r7 brand
    unseal $purse r7 $purse
    mov r7 0
%endmacro

main:
    new_purse r14 SUPPLY
    sentry r10 sprout
    sentry r11 deposit
    sentry r12 balance
    sentry r13 cash_in
    leave r0

sprout:                             ; gives r2: an empty purse
    new_purse r2 0
    ret

deposit:                            ; r2: to, r3: from, r4: an amount
    open_purse r2
    open_purse r3
    require_lt -1 r4
    load r5 r3
    sub r5 r5 r4
    require_lt -1 r5
    store r3 r5
    load r6 r2
    add r6 r6 r4
    store r2 r6
    clear r2 r6
    ret

balance:                            ; r2: a purse; gives r1
    open_purse r2
    load r1 r2
    mov r2 0
    mov r8 r0
    lt r5 -1 r1
    load_at r4 links
    ASSERT r4 r5 1
    lt r5 r1 (SUPPLY + 1)
    load_at r4 links
    ASSERT r4 r5 1
    mov r4 0
    mov r0 0
    leave r8

cash_in:                            ; r2: a purse, which is emptied
    open_purse r2
    load r5 r2
    store r2 0
    load_at r4 till
    load r6 r4
    add r6 r6 r5
    store r4 r6
    clear r2 r6
    ret

brand: [SU, 0, 1, 0]
till: (RW, paid, paid + 1, paid)
paid: #0
links:
    linking_table
%include <assert_routine>
allocation: (E, allocate, heap, allocate)
allocate:
    allocator heap adversary
heap:
    %zero 200

adversary:
    call r10
    mov r15 r2
    mov r3 r14
    mov r4 30
    call r11
    mov r2 r14
    call r12
    mov r2 r15
    call r13
    halt
    %org adversary + 120
adversary_end:
