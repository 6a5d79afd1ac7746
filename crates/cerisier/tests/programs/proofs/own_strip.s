; The client compares identity + 1. Only the sample adversary holds the identity itself.
%include <std>
%define id identity(enclave, data)
%reg pc := (RWX, main, adv, main)
%reg r0 := (RWX, adv, end, adv)
%adversary adv enclave end
%private main adv
main:
    sentry r10 callback
    leave r0
callback:
    getotype r4 r1
    estoreid r4 r4
    add r4 r4 1
    require_eq r4 (id + 1)
    unseal r1 r2 r1
    mov r5 pc
    leave r1
    %org 100
adv:
    halt
    #id
    %org 200
enclave:
    #0
    sentry r1 use
    sign r1 r2
    ret
use:
    mov r5 0
    ret
    %org 250
data: #0
end:
