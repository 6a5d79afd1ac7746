; The client rebuilds an enclave's identity from its pre-identity, then lends the enclave a private word.
; The table of pre-identities ends where the adversary's code begins.
%include <std>
%define pre_id identity(enclave, table)
%reg pc := (RWX, main, data, main)
%reg r0 := (RWX, adv, end, adv + 1)
%reg r1 := (RWX, data, adv, data)
%adversary adv end end
%private main data
main:
    sentry r10 callback
    leave r0
callback:                   ; r1: a signed sentry, r2: its key
    load_at r4 pre
    hash r5 r4
    hashconcat r4 r4 r5
    attest r1 r4
    unseal r1 r2 r1
    address_of r5 pre       ; the private word
    leave r1
pre: #pre_id
data: #0
enclave:
    #0
    sentry r1 use
    sign r1 r2
    ret
use:
    mov r5 0
    ret
table:
    #pre_id
adv:
    #0
    halt
    %org adv + 60
end:
