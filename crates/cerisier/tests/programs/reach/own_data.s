; A contract reads an enclave's data through its first word, which is private from `einit` on.
%include <std>
%define id identity(enclave, data)
%reg pc := (RWX, adv, end, adv)
%adversary adv enclave end
%signs id: addr(it) == mem[base(mem[enclave]) + 1]
adv:
    halt
    %org adv + 60
enclave:
    #0
    enclave_data r4
    lea r4 1
    store r4 r3
    mov r4 0
    message r1 r3
    sign r1 r2
    ret
data: %zero 2
end:
