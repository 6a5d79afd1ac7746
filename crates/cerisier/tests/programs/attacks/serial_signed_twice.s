; An enclave refuses the serial that it signed last, but none before that.
%include <std>
%reg pc := (RWX, adv, end, adv)
%reg r0 := (RWX, adv, end, adv)
%adversary adv notary end
%define id identity(notary, data)
%signs id: forall(w in signed(id): addr(w) != addr(it))
adv:
%zero 100
notary:
    #0
    mov r3 pc                       ; r2: a serial; gives r1
    lea r3 -1
    load r3 r3
    getb r4 r3
    point_at r3 r4
    load r5 r3
    lea r5 1
    lea r3 1
    load r4 r3
    sub r4 r4 r2
    branch_nz r4 fresh
    fail
fresh:
    store r3 r2
    mov r1 pc
    restrict r1 O
    point_at r1 r2
    seal r1 r5 r1
    clear r3 r5
    ret
data:
%zero 2
end:
