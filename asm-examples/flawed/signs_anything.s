; FLAWED: an enclave that signs its caller's value.
;
; The client attests the enclave correctly, and the enclave guards its key. But attestation only says
; which code signed. This code doubles whatever it is given, so its signature says nothing of the result.
; The manual's page on attacks takes this program from the exploit to the fix.

%include <std>

%define doubler_id identity(doubler, doubler_data)

%reg pc := (RWX, client, client_end, client)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary doubler adversary_end
%invariant mem[assert.flag] == 0
%expect halted

client:
    sentry r1 callback
    leave r0
callback:                           ; r1: the signed result, r2: its key
    attest r1 doubler_id
    unseal r1 r2 r1
    geta r1 r1
    load_at r2 links
    ASSERT r2 r1 42
    halt
links:
    linking_table
client_end:

%include <assert_routine>

adversary:
    mov r10 r1
    mov r20 r0
    mov r0 0
    subseg pc adversary doubler
    launch r11 r20 doubler doubler_data adversary_end
    mov r3 21
    call r11
    leave r10
    %org adversary + 100

doubler:
    #0
    add r3 r3 r3                    ; the flaw: r3 comes from the caller
    message r1 r3
    sign r1 r2
    ret
doubler_data:
    #0
adversary_end:
