; FLAWED: a value read again after a callback.
;
; A shop checks the price in its caller's buffer, tells the caller through a callback, and then charges
; what is in the buffer. The caller has run in between, and still holds the buffer.

%include <std>

%reg pc := (RWX, shop, adversary, shop)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary order adversary_end
%invariant mem[charged] == 0 || mem[charged] == 250
%expect halted

shop:
    sentry r1 buy
    leave r0

buy:                                ; r2: a buffer with the price, r3: a callback
    load r5 r2
    require_eq r5 250
    load_at r4 state
    store r4 r2
    lea r4 1
    store r4 r0
    mov r4 0
    call r3

    load_at r4 state
    load r2 r4
    load r5 r2                      ; the flaw: this is not the value that was checked
    lea r4 1
    load r0 r4
    lea r4 1
    store r4 r5
    mov r4 0
    ret
state:
    (RW, buffer, adversary, buffer)
buffer:
    #0
caller:
    #0
charged:
    #0

adversary:
    carve r2 r0 RW order adversary_end
    store r2 250
    sentry r3 notified
    call r1
    halt
notified:
    ret
    %org adversary + 100
order:
    #0
adversary_end:
