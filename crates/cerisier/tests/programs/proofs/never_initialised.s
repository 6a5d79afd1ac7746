; The identity is one word short, so no enclave ever has it.
%include <std>
%reg pc := (RWX, main, adv, main)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%stable identity(enclave, data - 1): mem[base(it) + 1] == 999
main:
    mov r20 pc
    subseg pc main enclave
    launch r11 r20 enclave data adv
    mov r20 0
    leave r0
enclave:
    #0
    ret
data: #0
    #1
adv: halt
    %org adv + 50
end:
