%include <std>
%define ctr_id identity(enclave, end)
%reg pc := (RX, main, enclave, main)
%reg r20 := (RWX, enclave, end, enclave)
main:
    launch r5 r20 enclave data end
    call r5
    call r5
    attest r1 ctr_id
    unseal r1 r2 r1
    geta r1 r1
    halt
enclave:
    #0
    enclave_data r3
    lea r3 1
    load r4 r3
    add r4 r4 1
    store r3 r4
    mov r3 0
    message r1 r4
    sign r1 r2
    ret
data:
    #0
    #0
end:
%expect halted
%expect r1 == 2
