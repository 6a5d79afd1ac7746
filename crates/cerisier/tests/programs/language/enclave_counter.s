%include <std>
%otype_max 9
%enclave_counter 3
%define id identity(code, data)
%reg pc := (RX, 0, code, 0)
%reg r20 := (RWX, code, end, code)
%signs id: sealing_otype == 7 && otype(it) == -1
    launch r5 r20 code data end
    call r5
    attest r1 id
    mov r3 5
    estoreid r3 r3
code:
    #0
    message r1 42
    sign r1 r2
    ret
data:
    #0
end:
%expect failed
%expect otype(r1) == 7 && r3 == 5 && OTYPE_MAX == 9
