; Every generated program is this text, after the constants and the contract that `mod.rs` picks.
;
; A *keeper* makes an object, may share it, and uses it. It is the main program, or else the carried enclave if the
; object lies in that enclave's data. What it reads ends up where the contract looks. If that is on the other side, it
; travels there as a sealed ticket.
;
; Trusted code keeps its state in r4, the object in r5 and a value in r6.
%include <std>
%include <malloc>

%define id identity(enclave, data)
%define IS_IN_ENCLAVE (PLACE == DATA)
%define SPEAKS_OF_ENCLAVE (KIND == ENCLAVE_STABLE || KIND == SIGNS || KIND == ENCRYPTS)
%define HAS_TICKETS (IS_IN_ENCLAVE != SPEAKS_OF_ENCLAVE && KIND != PRIVATE)
%define SIZE (HEADER + 2 + 78 * (PLACE == ARRAY))

; The fields of each side's state, and the program's own otypes.
%define PHASE 0
%define BUSY 1
%define SEEN 2
%define KEPT 3
%define OBJECTS 0
%define RECEIPTS 1
%define TICKETS 2
%define PARCELS 3

%enclave_counter 2
%reg pc := (RWX, main, object, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary enclave end

%macro field(in_enclave: expr, offset: expr)
%if $in_enclave
    enclave_data r4
    lea r4 (1 + $offset)
%else
    load_at r4 state
    lea r4 $offset
%endif
%endmacro

%macro key(dst: reg, otype: expr)
    load_at $dst keys
    lea $dst $otype
    subseg $dst $otype ($otype + 1)
%endmacro

%macro finish()
    clear r4 r8
    ret
%endmacro

%macro advance(from: expr)
    field IS_IN_ENCLAVE PHASE
    load r6 r4
    require_eq r6 $from
    store r4 ($from + 1)
%endmacro

%macro check(value: reg)
    require_lt -1 $value
    require_lt $value 11
%endmacro

; r5 = a new object, pointing past its header. A unique one comes from r1.
%macro acquire()
%if PLACE == CELL || PLACE == ARRAY
    load_at r5 object_capability
%endif
%if PLACE == HEAP || PLACE == SEALED
    load_at r8 allocation
    malloc r5 r8 SIZE
%endif
%if PLACE == UNIQUE
    mov r5 r1
    mov r1 0
    require_perm r5 RWX
%if IS_CAREFUL
    require_unique r5
%endif
%endif
%if PLACE == DATA
    field 1 (KEPT + 1)
    mov r5 r4
    geta r6 r5
    add r7 r6 SIZE
    subseg r5 r6 r7
%endif
    rewind r5
    lea r5 HEADER
%endmacro

; r5 = the object. A sealed one comes from r3.
%macro recall()
%if PLACE == SEALED
    key r5 OBJECTS
    unseal r5 r5 r3
%else
    field IS_IN_ENCLAVE KEPT
    load r5 r4
%endif
%endmacro

; Gives the adversary its share of the object in r17 or by some other channel, and a receipt in r2.
%macro share()
%if PERM != O
%if PREVIEW != O && !IS_IN_ENCLAVE  ; a weaker view escapes first, in a lower register
    mov r16 r5
    restrict r16 PREVIEW
%endif
%if PLACE == DATA && PERM == RX
    mov r1 pc
    subseg r1 (enclave + OFFSET) data
%else
    mov r1 r5
    lea r1 OFFSET
    geta r6 r1
    gete r7 r1
%if SHARE == PART
    add r7 r6 1
%endif
    subseg r1 r6 r7
    restrict r1 PERM
%endif
%if CHANNEL == MEMORY
    store r9 r1
    mov r1 0
%endif
%if !IS_IN_ENCLAVE
%if CHANNEL == OPEN_PARCEL || CHANNEL == SHUT_PARCEL
    key r9 PARCELS
    seal r1 r9 r1
    restrict r9 (U * (CHANNEL == OPEN_PARCEL))
%endif
    message r2 7
    key r8 RECEIPTS
    seal r2 r8 r2
%endif
    mov r17 r1
    mov r1 0
%endif
%endmacro

; Puts r6 where the contract looks.
%macro sink()
%if KIND == SIGNS || KIND == ENCRYPTS
    message r1 r6
    enclave_keys r2
    lea r2 (0 - (KIND == ENCRYPTS))
    seal r1 r2 r1
    restrict r2 U
%else
    field SPEAKS_OF_ENCLAVE SEEN
%if KIND == MONOTONE
    load r7 r4
    add r6 r6 r7
%endif
    store r4 r6
%endif
%endmacro

%macro ticket()
    message r1 r6
%if IS_IN_ENCLAVE
    enclave_keys r2
%else
    key r2 TICKETS
%endif
    seal r1 r2 r1
    restrict r2 U
%endmacro

%macro keeper()
    sentry r10 make
    sentry r11 open
    sentry r12 give
    sentry r13 use
    finish

make:
%if IS_ONCE
    advance 0
%else
    field IS_IN_ENCLAVE PHASE
    store r4 1
%endif
    acquire
%if USE == FETCH && PLACE == DATA
    sentry r6 back
    store r5 r6
%else
%if WIPES
    store r5 ((USE == FETCH) * encode(jmp r7))
%endif
%endif
%if PLACE == SEALED
    key r3 OBJECTS
    seal r3 r3 r5
%endif
%if PLACE != SEALED || USE == CONDITION
    field IS_IN_ENCLAVE KEPT
    store r4 r5
%endif
%if !IS_LATE
    share
%endif
    finish

open:
    advance 1
    finish

give:
    advance 2
%if IS_LATE
    recall
    share
%endif
    finish

use:                                ; r2: a value to store, r9: an index
    recall
%if PLACE == ARRAY && USE != FETCH
    lea r5 r9
%endif
%if USE == LOAD
    load r6 r5
%if GUARD != UNCHECKED
    check r6
%endif
%if GUARD == RISKY                  ; it reads again, after the adversary has run
    sentry r1 again
    finish
again:
    recall
    load r6 r5
%endif
%endif
%if USE == STORE || USE == CONDITION
%if GUARD != UNCHECKED
    check r2
%endif
%if KIND == MONOTONE && USE == CONDITION
    load r6 r5
    add r2 r2 r6
%endif
%if GUARD == RISKY                  ; a private capability lies there for a moment
    field IS_IN_ENCLAVE SEEN
    store r5 r4
%endif
    store r5 r2
    load r6 r5
%endif
%if USE == FETCH
%if PLACE == DATA                   ; data cannot be run, so it holds where to jump
    load r5 r5
%else
%if GUARD != UNCHECKED
    mov r6 r5
%if PREVIEW != O                    ; it looks through the adversary's view
    geta r6 r5
    geta r7 r16
    require_eq r6 r7
    mov r6 r16
%endif
    load r6 r6
    require_eq r6 encode(jmp r7)
%endif
%endif
    field IS_IN_ENCLAVE BUSY
    store r4 1
    sentry r7 back
%if GUARD == RISKY
    mov r4 0
%endif
    jmp r5
back:
    field IS_IN_ENCLAVE BUSY
    store r4 0
    mov r6 1
%endif
%if HAS_TICKETS
    ticket
%else
%if KIND != PRIVATE
    sink
%endif
%endif
    finish
%endmacro

main:
%if IS_IN_ENCLAVE
    sentry r14 take
    finish
take:                               ; r1, r2: a ticket and its key
%if IS_CAREFUL
    attest r1 id
%endif
    unseal r6 r2 r1
    geta r6 r6
%if HAS_TICKETS
    sink
%endif
    finish
%else
    keeper
%endif
keys: [SU, 0, 4, 0]
allocation: (E, allocate, object, allocate)
object_capability: (RWX, object, object + SIZE, object)
state: (RW, phase, allocate, phase)
phase: #0
busy: #0
seen: #0
kept: #0
allocate:
    allocator heap adversary
object:
    %zero SIZE
heap:
    %zero 40

; The sample takes each step in turn. It also tries the cheats that its share allows, if `CHEAT` is not 0.
%macro launch_enclave()
%if CHEAT && IS_LAUNCHED_LATE && !IS_IN_ENCLAVE
    point_at r20 (data + 1)
    store r20 r22
%endif
    launch r15 r20 enclave data end
    call r15
%endmacro

%macro call_for_share(entry: reg, is_given: expr)
    carve r9 r19 RW (adversary + 199) (adversary + 200)
    call $entry
%if $is_given && PERM != O
    mov r22 r2
    mov r1 r17
%if CHANNEL == MEMORY
    load r1 r9
%endif
%if CHANNEL == OPEN_PARCEL && !IS_IN_ENCLAVE
    unseal r1 r9 r1
%endif
    mov r21 r1
%endif
%endmacro

%macro cheat()
%if CHEAT && PERM == RW && (CHANNEL != SHUT_PARCEL || IS_IN_ENCLAVE)
%if USE == FETCH && PLACE != DATA
    store r21 encode(jmp r7)
%else
    store r21 CHEAT
%endif
%endif
%endmacro

adversary:
    mov r20 r0
    mov r19 r0
    mov r0 0
    subseg pc adversary (adversary + 200)
    subseg r19 adversary (adversary + 200)
%if PLACE == UNIQUE
    carve r1 r20 RWX (adversary + 200) (adversary + 200 + SIZE)
%endif
    subseg r20 enclave end
%if IS_IN_ENCLAVE || !IS_LAUNCHED_LATE
    launch_enclave
%endif
    call_for_share r10 !IS_LATE
    call r11
    call_for_share r12 IS_LATE
%if !IS_IN_ENCLAVE && IS_LAUNCHED_LATE
    launch_enclave
%endif
    cheat
    mov r2 5
    mov r9 0
    call r13
%if USE == LOAD && GUARD == RISKY
    cheat
    call r1
%endif
%if HAS_TICKETS
    call r14
%endif
    halt
    %org adversary + 220

; It marks its data as its own by moving the address of its keys, which nobody else can hold.
enclave:
    #0
    enclave_data r4
    load r5 r4
    geta r6 r5
    getb r7 r5
    require_eq r6 r7
    lea r5 1
    store r4 r5
    field 1 PHASE
    store r4 0
    lea r4 1
    store r4 0
    lea r4 1
    store r4 0
    lea r4 1
    store r4 0
%if IS_IN_ENCLAVE
    keeper
%else
    sentry r14 take_ticket
    finish
take_ticket:                        ; r1, r2: a ticket and its key
%if IS_CAREFUL
    getotype r6 r1
    require_eq r6 TICKETS
%endif
    unseal r6 r2 r1
    geta r6 r6
%if HAS_TICKETS
    sink
%endif
    finish
%endif
data:
    %zero 8
end:
