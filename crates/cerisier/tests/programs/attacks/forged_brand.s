; The adversary is given a key that seals, though it should only unseal.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%enclave_counter 1
%reg r1 := [SU, 0, 1, 0]
%invariant forall(w in sealed(0): perm(w) == O)
    jmp r0
adv:
%zero 64
end:
