; Secure outsourced computation.
;
; A client wants a result computed on a machine that an adversary manages. The adversary starts an
; enclave, runs it, and carries its answer back. It could lie at any of those steps, so the enclave
; signs its answer, and the client accepts only a signature whose key belongs to the right code.
;
;   client              adversary            enclave
;     |-- callback ------->|                    |
;     |                    |-- einit, call ---->|  computes 42 and signs it
;     |                    |<-- {42}, key ------|
;     |<-- {42}, key ------|
;     attests, unseals, asserts that it is 42
;
; Try: cerisier emu soc.s --trace        cerisier attack soc.s

%include <std>

; The identity covers the enclave's address and every word of its code.
%define soc_id identity(enclave.base, enclave.data)

; The boot state of the end-to-end theorem: the client runs, and holds the adversary in r0.
%reg pc := (RWX, client.main, client.end, client.main)
%reg r0 := (RWX, adversary.main, adversary.end, adversary.main)

; What must hold against every adversary, and not only the honest one below.
%adversary adversary.main adversary.code_end adversary.end
%invariant mem[assert.flag] == 0
%private client.main assert.end
%signs soc_id: addr(it) == 42

%expect halted

; ---- Trusted ---------------------------------------------------------------------------------

%scope client
main:
    sentry r1 callback              ; the only way back into the client
    leave r0

callback:                           ; r1: the signed result, r2: the key that opens it
    attest r1 soc_id                ; whose otype is it sealed with?
    unseal r1 r2 r1                 ; a wrong key would fail here
    geta r1 r1
    load_at r2 links
    ASSERT r2 r1 42
    halt
links:
    linking_table
end:
%endscope

%include <assert_routine>

; ---- Untrusted -------------------------------------------------------------------------------

%scope adversary
main:                               ; r0: its whole region, r1: the client's callback
    mov r10 r1
    ; einit refuses memory that any other capability covers, so pc and r0 must let go of it.
    mov r20 r0
    mov r0 0
    subseg pc main code_end
    launch r11 r20 enclave.base enclave.data enclave.end
    call r11
    leave r10                       ; r1 and r2 go to the client as they came
    %org main + 100                 ; room for other adversaries
code_end:
%endscope

; The adversary carries the enclave, and may change it before einit. The identity would show that.
%scope enclave
base:
    #0                              ; einit puts the capability for the data here
main:                               ; r0: the way back
    add r2 40 2                     ; the computation
    message r1 r2
    sign r1 r2                      ; r2 can only unseal: the signing key never leaves
    ret
data:
    #0                              ; einit puts the keys here
end:
%endscope

%scope adversary
end:
%endscope

%expect proved
