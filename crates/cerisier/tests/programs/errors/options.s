; flags: -D A=1+ -D r1=2 -D s.B=1 --regfile parts/bad.reg --boot cerise --otype-max 7
    halt
