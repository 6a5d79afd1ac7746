; An office that seals tickets with a key from boot, and honours only its own. The enclave counter
; starts at 1, so no enclave ever gets the otypes 0 and 1.

%include <std>

%enclave_counter 1
%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[seat] < 10
%expect halted
%expect proved
%expect mem[seat] == 7

main:
    sentry r10 issue
    sentry r11 redeem
    leave r0

issue:                              ; r1: a seat; gives r1: its ticket, r2: a key to read that
    require_lt r1 10
    mov r4 r1
    message r1 r4
    load_at r2 key
    seal r1 r2 r1
    restrict r2 U
    ret

redeem:                             ; r1: a ticket
    load_at r4 key
    unseal r1 r4 r1
    geta r1 r1
    load_at r4 state
    store r4 r1
    mov r4 0
    ret
key:
    [SU, 0, 1, 0]
state:
    (RW, seat, adversary, seat)
seat:
    #0

adversary:
    mov r1 7
    call r10
    call r11
    halt
    %org adversary + 100
adversary_end:
