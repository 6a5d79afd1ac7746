%mem_size 1001
    mov r1 &CURRENT_ADDR
    mov r2 (&CURRENT_ADDR + 10)
%define HERE &CURRENT_ADDR
    halt
%expect r1 == 0 && r2 == 11 && HERE == 2 && MAX_ADDR == 1001 && STK_ADDR == 500
%expect O == 0 && E == 8 && RO == 32 && RX == 40 && RW == 48 && RWX == 56
%expect SO == 1 && U == 9 && S == 17 && SU == 25
%expect Int == 3 && Cap == 11 && SealRange == 19 && Sealed == 27
