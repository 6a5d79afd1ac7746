%reg r1 := 5
%reg r2 := #-5
%reg r3 := #(RO, 0, end, 1)
%reg pc := (RX, 0, end, 1)
    fail
    halt
end:
%expect halted
%expect r1 == 5 && r2 == -5 && r3 == (RO, 0, 2, 1) && steps == 1
