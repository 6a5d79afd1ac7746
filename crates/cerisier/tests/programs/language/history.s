; What has been sealed, and the data of an enclave.
%reg pc := (RWX, 0, code, 0)
%reg r1 := (RX, code, code + 2, code)
%reg r2 := (RW, code + 2, code + 4, code + 3)
%reg r3 := [S, 0, 2, 0]
%reg r4 := (O, 0, 0, 7)
%define id identity(code, code + 2)

%assert data(id) == 0 && !forall(w in sealed(5): addr(w) != 9)
    einit r1 r2
%assert data(id) == (RW, code + 2, code + 4, code + 3)
    seal r5 r3 r4
    lea r3 1
    lea r4 1
    seal r5 r3 r4
    mov r5 0
    halt
    {5: (O, 0, 0, 9)}
code:
    #0
    halt

; A set keeps a word that is no longer anywhere, and has it only from the step that seals it.
%invariant forall(w in signed(id): 0) == (steps < 5)
%invariant old(forall(w in signed(id): 0)) == (steps < 6)
%invariant (old(data(id)) == 0) == (steps < 2)
%expect halted
%expect forall(w in encrypted(id): w == (O, 0, 0, 7)) && !forall(w in signed(id): w != (O, 0, 0, 8))
%expect forall(w in sealed(-1): 0) && forall(w in signed(id + 1): 0)

; A run ignores hints.
%hint 0
%hint at 0: r1 == 0 && private(code)
