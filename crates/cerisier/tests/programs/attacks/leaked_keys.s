; An enclave that hands out its keys lets the adversary sign what it never would.
%include <std>
%reg pc := (RWX, adv, end, adv)
%adversary adv enclave end
%signs identity(enclave, data): addr(it) == 42
adv:
%zero 64
enclave:
    #0
    enclave_keys r1
    ret
data:
    #0
end:
