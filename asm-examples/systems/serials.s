; Tickets with serial numbers, from a counter that wraps only after the office has closed. A ticket is
; always below the counter.

%include <std>

%enclave_counter 1
%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[assert.flag] == 0
%expect halted
%expect proved

main:
    sentry r10 issue
    sentry r11 inspect
    leave r0

issue:                              ; gives r1: a ticket
    load_at r4 state
    load r5 r4
    require_lt r5 2000
    message r1 r5
    add r5 r5 1
    mod r5 r5 2048
    store r4 r5
    load_at r4 key
    seal r1 r4 r1
    mov r4 0
    ret

inspect:                            ; r1: a ticket
    load_at r6 key
    unseal r1 r6 r1
    geta r1 r1
    load_at r6 serial
    lt r1 r1 r6
    load_at r6 links
    ASSERT r6 r1 1
    halt
key:
    [SU, 0, 1, 0]
state:
    (RW, serial, serial + 1, serial)
serial:
    #0
links:
    linking_table
%include <assert_routine>

adversary:
    call r10
    call r10
    call r11
    %org adversary + 120
adversary_end:
