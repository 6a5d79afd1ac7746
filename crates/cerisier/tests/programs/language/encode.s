    #encode(mov r1 encode(sub r2 r2 -1))
    #encode(halt)
%expect halted
%expect r1 == 0x140020209 && encode(mov r5, 300) == 0x4d8400505
