; Once the office is open, the enclave's slot must never hold ticket 7. The adversary plants it before a late `einit`.
%include <std>
%define id identity(enclave, data)
%enclave_counter 1
%reg pc := (RWX, main, adv, main)
%reg r0 := (RWX, adv, end, adv)
%adversary adv enclave end
%stable id: mem[phase] == 0 || end(it) == base(it) + 1 || otype(mem[base(it) + 1]) != 0 || addr(mem[base(it) + 1]) != 7
main:
    sentry r10 open
    sentry r11 issue
    leave r0
open:
    load_at r4 state
    load r5 r4
    require_eq r5 0
    store r4 1
    mov r4 0
    ret
issue:
    load_at r4 state
    load r5 r4
    require_eq r5 1
    store r4 2
    message r1 7
    load_at r4 key
    seal r1 r4 r1
    mov r4 0
    ret
key: [SU, 0, 1, 0]
state: (RW, phase, adv, phase)
phase: #0
adv:
    halt
    %org adv + 100
enclave:
    #0
    ret
data:
    %zero 2
end:
