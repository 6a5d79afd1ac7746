; Challenge and response with a nonce, against replay.
;
; A clock enclave counts its readings. A client wants a fresh one. There is no randomness here, so the
; client makes its nonce unforgeable: it seals a counter with an otype of its own. The enclave signs
; (nonce, time), and the client takes one answer for each challenge.
;
; The two assertions say that a reading is fresh: when a challenge is made, no answer to it has been
; signed, and the client takes only an answer to its latest. So its idea of the time never goes back.

%include <std>

%define clock_id identity(clock.base, clock.data)
%define OFFSET 4096                 ; a statement is (O, OFFSET + nonce, 0, time)
%let nonce_of(w) := base(w) - OFFSET

%enclave_counter 1
%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary code_end adversary_end
%invariant mem[time] >= old(mem[time])
%signs clock_id: addr(it) >= 1
%private main adversary
%expect halted
%expect proved
%expect mem[time] == 2

; No challenge or answer is for a nonce that is still to come, and no time is ahead of the clock.
; An answer to the open challenge is no older than the client's time.
%let ticks := mem[base(data(clock_id)) + 1]
%hint forall(w in sealed(0): perm(w) == O && addr(w) <= mem[nonce])
%hint given(clock.read) ==> mem[time] <= ticks
%hint forall(w in signed(clock_id): given(clock.read) && perm(w) == O && addr(w) <= ticks && nonce_of(w) <= mem[nonce])
%hint forall(w in signed(clock_id): nonce_of(w) == mem[nonce] && mem[pending] != 0 ==> mem[time] <= addr(w))

main:
    sentry r10 challenge
    sentry r11 respond
    leave r0

challenge:                          ; gives r1: a sealed nonce, r2: the key that opens it
    load_at r4 state
    load r5 r4
    add r5 r5 1
    %assert forall(w in signed(clock_id): nonce_of(w) != r5)
    store r4 r5
    lea r4 1
    store r4 1
    mov r4 0
    message r1 r5
    load_at r2 key
    seal r1 r2 r1
    restrict r2 U
    ret

respond:                            ; r1: the signed answer, r2: the key that opens it
    attest r1 clock_id
    unseal r1 r2 r1
    load_at r4 state
    load r5 r4
    getb r6 r1
    sub r6 r6 OFFSET
    require_eq r5 r6
    lea r4 1
    load r5 r4
    require r5
    store r4 0
    lea r4 1
    %assert nonce_of(r1) == mem[nonce]
    geta r5 r1
    store r4 r5
    mov r4 0
    ret

key: [SU, 0, 1, 0]
state: (RW, nonce, adversary, nonce)
nonce: #0
pending: #0
time: #0

%macro set_up()
    mov r20 r0
    mov r0 0
    subseg pc adversary code_end
    launch r12 r20 clock.base clock.data adversary_end
    call r12
    mov r12 r3
%endmacro

adversary:
    set_up
    call r10
    call r12
    call r11
    call r10
    call r12
    call r11
    halt
    %org adversary + 200
code_end:

%scope clock
base:
    #0
start:                              ; runs once; gives r3: the entry to `read`
    enclave_data r4
    load r5 r4
    geta r6 r5
    getb r7 r5
    require_eq r6 r7
    lea r5 1
    store r4 r5
    lea r4 1
    store r4 0
    clear r4 r7
    sentry r3 read
    ret

read:                               ; r1, r2: a challenge and its key; gives the same for the answer
    getotype r5 r1
    require_eq r5 0                 ; the client's
    unseal r1 r2 r1
    geta r6 r1
    enclave_data r4
    load r2 r4
    lea r4 1
    load r5 r4
    add r5 r5 1
    store r4 r5
    mov r4 0
    message r1 r5
    add r6 r6 OFFSET
    subseg r1 r6 0
    seal r1 r2 r1
    restrict r2 U
    ret
data:
    %zero 2                         ; the keys, and the time
%endscope
adversary_end:
