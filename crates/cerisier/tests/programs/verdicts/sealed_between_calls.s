; The contract is true: `busy` is 0 whenever the adversary can seal, though not when its word is read.
%include <std>
%define id identity(base, data)
%reg pc := (RWX, adv, end, adv)
%reg r6 := (E, take, adv, take)
%adversary adv base end
%encrypts id: mem[busy] == 0
take:
    load_at r4 state
    store r4 1
    getotype r5 r1
    store r4 0
    mov r4 0
    ret
state:
    (RW, busy, adv, busy)
busy:
    #0
adv:
    mov r20 pc
    subseg pc adv base
    launch r11 r20 base data end
    call r11
    halt
    %org adv + 100
base:
    #0
    enclave_keys r2                 ; gives the key that encrypts
    geta r29 r2
    add r30 r29 1
    subseg r2 r29 r30
    restrict r2 S
    ret
data:
    #0
end:
