; Mutual attestation.
;
; Two enclaves, A and B, exchange numbers through an adversary, and each makes sure of who sent what
; it hears. Neither can simply hold the other's identity: A's identity covers all of A's words, so
; it would depend on B's, which would depend on A's.
;
; MAGE breaks the circle. An enclave's pre-identity covers its address and code
; only. Both enclaves end with the same table of the two pre-identities, and since
; hash(m1 ++ m2) = hash(m1) || hash(m2), each can rebuild the other's identity at run time:
;
;   identity(B) = pre-identity(B) || hash(table)
;
;   client         adversary            A                B
;     |- callback ---->|                |                |
;     |                |-- start ------>|                |
;     |                |<- {A says 42} -|                |
;     |                |-- {A says 42} ----------------->|  attests A
;     |                |<- {B says 43}, {B heard 42} ----|
;     |                |-- {B says 43} >|  attests B
;     |                |<- {A heard 43}-|
;     |<- {A heard 43}, {B heard 42}
;     attests both, asserts what each heard
;
; Try: cerisier emu mutual_attestation.s --report run.html

%include <std>

%define a_id identity(a.base, a.data)
%define b_id identity(b.base, b.data)
%define a_pre_id identity(a.base, a.table)
%define b_pre_id identity(b.base, b.table)

; A statement is a signed (O, _, kind, number). Without the kind, the adversary could pass off
; what an enclave says as what it heard.
%define SAYS 0
%define HEARD 1

%reg pc := (RWX, client.main, client.end, client.main)
%reg r0 := (RWX, adversary.main, adversary.end, adversary.main)

%adversary adversary.main adversary.code_end adversary.end
%invariant mem[assert.flag] == 0
%private client.main assert.end
%signs a_id: (end(it) == SAYS && addr(it) == 42) || (end(it) == HEARD && addr(it) == 43)
%signs b_id: (end(it) == SAYS && addr(it) == 43) || (end(it) == HEARD && addr(it) == 42)

%expect halted

; dst = a signed statement, key = the public key that opens it.
%macro state(dst: reg, key: reg, kind: expr, number: value)
    message $dst $number
    getb r29 $dst
    subseg $dst r29 $kind
    sign $dst $key
%endmacro

; Opens a statement of one kind, and leaves its number in its place.
%macro open(statement: reg, key: reg, kind: expr)
    unseal $statement $key $statement
    gete r29 $statement
    require_eq r29 $kind
    geta $statement $statement
%endmacro

; dst = the identity of the enclave whose pre-identity is at `entry`, in the table that ends this one.
%macro rebuild_identity(dst: reg, entry: expr, table: expr)
    load_at $dst $entry
    address_of r28 $table
    hash_region $dst r28
    mov r28 0
%endmacro

; ---- Trusted ---------------------------------------------------------------------------------

%scope client
main:
    sentry r1 callback
    leave r0

callback:                           ; r1, r2: what A heard, and A's key; r3, r4: the same from B
    attest r1 a_id                  ; the client is in no circle, so it can hold both identities
    attest r3 b_id
    open r1 r2 HEARD
    open r3 r4 HEARD
    load_at r2 links
    ASSERT r2 r1 43
    load_at r2 links
    ASSERT r2 r3 42
    halt
links:
    linking_table
end:
%endscope

%include <assert_routine>

; ---- Untrusted -------------------------------------------------------------------------------

%scope adversary
main:                               ; r0: its whole region, r1: the client's callback
    mov r10 r1
    mov r20 r0
    mov r0 0
    subseg pc main code_end
    launch r11 r20 a.base a.data a.end
    launch r12 r20 b.base b.data b.end

    call r11                        ; A says 42
    mov r11 r3
    call r12                        ; B hears it, and says 43
    mov r13 r3
    mov r14 r2
    call r11                        ; A hears that
    mov r3 r13
    mov r4 r14
    leave r10
    %org main + 120
code_end:
%endscope

%scope a
base:
    #0
start:                              ; gives r1: "A says 42", r2: A's key, r3: the entry to `finish`
    state r1 r2 SAYS 42
    sentry r3 finish
    ret

finish:                             ; r1, r2: what B says, and B's key; gives the same for what A heard
    rebuild_identity r5 (table + 1) table
    attest r1 r5
    open r1 r2 SAYS
    mov r5 r1
    state r1 r2 HEARD r5
    ret
table:
    #a_pre_id
    #b_pre_id
data:
    #0
end:
%endscope

%scope b
base:
    #0
answer:                             ; r1, r2: what A says, and A's key
    rebuild_identity r5 table table
    attest r1 r5
    open r1 r2 SAYS
    state r3 r2 HEARD r1            ; gives r3: "B heard 42"
    state r1 r2 SAYS 43             ; r1: "B says 43", r2: B's key
    ret
table:
    #a_pre_id
    #b_pre_id
data:
    #0
end:
%endscope

%scope adversary
end:
%endscope

%expect proved
