; A shop with 4,000 items. Only `sold` is in the contract, so the proof must find that `sold + left` stays
; 4,000.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[sold] <= 4000
%expect halted
%expect proved

main:
    sentry r10 buy
    sentry r11 refund
    leave r0

buy:
    load_at r4 state
    load r5 r4
    require_lt 0 r5
    sub r5 r5 1
    store r4 r5
    lea r4 1
    load r6 r4
    add r6 r6 1
    store r4 r6
    mov r4 0
    ret

refund:                             ; r2: how many
    require_lt 0 r2
    load_at r7 state
    lea r7 1
    load r8 r7
    sub r8 r8 r2
    require_lt -1 r8
    store r7 r8
    lea r7 -1
    load r9 r7
    add r9 r9 r2
    store r7 r9
    mov r7 0
    ret
state:
    (RW, left, adversary, left)
left:
    #4000
sold:
    #0

adversary:
    call r10
    call r10
    mov r2 1
    call r11
    halt
    %org adversary + 120
adversary_end:
