; The life of an enclave: `einit` enters it in the table, `estoreid` looks it up by one of its
; otypes, and `edeinit` removes it. Only the holder of its keys can do that, so it retires itself.
%include <std>

%define enclave_id identity(enclave, data)

%reg pc := (RX, main, enclave, main)
%reg r20 := (RWX, enclave, end, enclave)

main:
    launch r1 r20 enclave data end  ; the first enclave owns the otypes 0 and 1
    mov r2 1
    estoreid r3 r2                  ; r3 = enclave_id
    call r1
    estoreid r4 r2                  ; fails: nothing that it signed can be attested any more

enclave:
    #0
    enclave_keys r5
    edeinit r5
    mov r5 0
    ret
data:
    #0
end:

%expect failed
%expect r3 == enclave_id && r4 == 0
