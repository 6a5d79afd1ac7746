; Every other name for a register, a mnemonic or a constant.
%reg ddc := [SU, 0, 4, 1]
    MOV R_T5 PC
    Restrict r5 (E, Global)
    cseal stk DDC r5
    cunseal r6 r0 r31
    mov r7 r0
    restrict r7 (Seal, GLOBAL)
    restrict r0 Unseal
    mov r8 pc
    restrict r8 ro
    getwtype r9 r8
    halt
%expect halted
%expect r6 == (E, 0, MAX_ADDR, 0) && r31 == {1: (E, 0, MAX_ADDR, 0)}
%expect perm(r7) == S && perm(r0) == U && perm(r8) == RO && r9 == wcaptype
