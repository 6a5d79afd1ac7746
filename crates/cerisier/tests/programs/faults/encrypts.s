%reg pc := (RX, 0, 10, 0)
%reg r1 := (RX, 10, 20, 10)
%reg r2 := (RW, 20, 22, 20)
%reg r3 := {0: (RW, 30, 31, 30)}
%encrypts identity(10, 20): perm(it) == RO
    einit r1 r2
