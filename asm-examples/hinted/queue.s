; A message queue as in CHERIoT RTOS: a ring of N slots, with producer and consumer counters that wrap
; at 2N. A message is [channel, amount]. `send` copies it in from the caller's buffer, checks the copy,
; and only then publishes it. The trusted consumer does not check again: it adds the amount to
; totals[channel]. `sent` and `received` are ghost counters, there only for the contract.

%include <std>

%define N 4
%define CHANNELS 3

%reg pc := (RX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[is_admin] == 0
%stable mem[sent] - mem[received] >= 0 && mem[sent] - mem[received] <= N
%private main adversary
%expect halted
%expect proved
%expect mem[totals + 2] == 5

; The counters differ by the length of the queue, and each message in it has been checked.
; `%` keeps the sign of what it divides, so 2 * N is added first.
%let length := mem[sent] - mem[received]
%let is_queued(i) := (i - mem[consumer] + 2 * N) % N < length
%hint (mem[producer] - mem[consumer] + 2 * N) % (2 * N) == length
%hint forall(i in 0..N: is_queued(i) ==> 0 <= mem[ring + 2 * i] && mem[ring + 2 * i] < CHANNELS)

%macro field(dst: reg, label: expr)
    load_at $dst state
    point_at $dst $label
%endmacro

%macro step(counter: expr, ghost: expr)
    field r4 $counter
    load r5 r4
    add r5 r5 1
    mod r5 r5 (2 * N)
    store r4 r5
    field r4 $ghost
    load r5 r4
    add r5 r5 1
    store r4 r5
%endmacro

%macro slot(dst: reg, counter: expr)
    load_at r5 $counter
    mod r5 r5 N
    add r5 r5 r5
    field $dst ring
    lea $dst r5
%endmacro

%macro refuse_if_full()
    load_at r5 producer
    load_at r8 consumer
    sub r5 r5 r8
    mod r5 r5 (2 * N)
    branch_eq r5 N refuse
%endmacro

main:
    sentry r10 send
    sentry r11 consume
    leave r0

send:                               ; r2: a buffer; gives r1: 0, or -1 if refused
    refuse_if_full
    slot r4 producer
    load r6 r2
    store r4 r6
    lea r2 1
    lea r4 1
    load r7 r2
    store r4 r7
    branch_lt r6 0 refuse
    branch_lt (CHANNELS - 1) r6 refuse
    branch_lt r7 1 refuse
    step producer sent
    mov r1 0
    clear r4 r8
    ret
refuse:
    mov r1 -1
    clear r4 r8
    ret

consume:
    load_at r5 producer
    load_at r6 consumer
    branch_eq r5 r6 refuse
    slot r4 consumer
    load r6 r4
    lea r4 1
    load r7 r4
    field r4 totals
    lea r4 r6
    load r5 r4
    add r5 r5 r7
    store r4 r5
    step consumer received
    mov r1 0
    clear r4 r8
    ret

state: (RW, producer, adversary, producer)
producer: #0
consumer: #0
sent: #0
received: #0
ring:
    %zero 2 * N
totals:
    %zero CHANNELS
is_admin: #0

%macro post(channel: expr, amount: expr)
    mov r2 r20
    point_at r2 (adversary_end - 1)
    store r2 $amount
    lea r2 -1
    store r2 $channel
    call r10
%endmacro

adversary:
    mov r20 r0
    post 2 5
    post 7 1
    post 0 1
    call r11
    call r11
    call r11
    halt
    %org adversary + 250
adversary_end:
