; FLAWED: an entry point that trusts a caller's capability.
;
; A service clears a record for whoever shows a capability for it. It reads the capability's address
; and writes there with its own authority. But any capability can be moved to any address.

%include <std>

%reg pc := (RWX, service, adversary, service)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[their_record] == 7
%expect halted

service:
    carve r2 pc RO our_record their_record
    sentry r1 erase
    leave r0

erase:                              ; r2: a capability for the record
    geta r3 r2                      ; the flaw: nothing checks that r2 covers this address
    load_at r4 records
    point_at r4 r3
    store r4 0
    mov r4 0
    ret
records:
    (RW, our_record, adversary, our_record)
our_record:
    #3
their_record:
    #7

adversary:
    call r1
    halt
    %org adversary + 100
adversary_end:
