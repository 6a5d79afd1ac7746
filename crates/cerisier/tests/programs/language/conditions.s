%reg r1 := {3: (RW, 4, 9, 5)}
%reg r2 := 4
    halt
%expect perm(r1) == RW && base(r1) == 4 && end(r1) == 9 && addr(r1) == 5 && otype(r1) == 3 && wtype(r1) == Sealed
%expect r1 == {3: (RW, r2, 9, r2 + 1)} && r1 != r2 && otype(pc) == -1
%expect wtype(r2) == Int || addr(r2) == 0
%expect mem[r2 - 4] == encode(halt)
