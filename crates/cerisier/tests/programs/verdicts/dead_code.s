; No search reaches the two lines at `dead`: only tampered copies run them.
%include <std>
%define SIGNS 0
%define id identity(base, data)
%reg pc := (RWX, main, adv, main)
%reg r0 := (RWX, adv, end, adv)
%adversary adv base end
%invariant mem[flag] == 0
%if SIGNS
%signs id: base(pc) == base         ; only the enclave signs: true
%endif
main:
    sentry r7 accept
    leave r0
accept:
    attest r3 id
    unseal r3 r4 r3
    load_at r5 flag_cap
    store r5 0
    halt
flag_cap: (RW, flag, adv, flag)
flag: #0
adv:
    mov r20 r0
    mov r0 0
    subseg pc adv base
    launch r11 r20 base data end
    call r11
    halt
    %org adv + 200
base: #0
    mov r6 1
    branch_nz r6 live
dead:
    mov r6 2
    mov r6 3
live:
    message r1 42
    sign r1 r2
    ret
data: #0
end:
