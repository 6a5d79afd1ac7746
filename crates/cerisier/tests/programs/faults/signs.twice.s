; The second seal of one word finds the first in the set.
%reg pc := (RWX, 0, code, 0)
%reg r1 := (RX, code, code + 2, code)
%reg r2 := (RW, code + 2, code + 4, code + 2)
%reg r3 := [S, 1, 2, 1]
%reg r4 := (O, 0, 0, 7)
%signs identity(code, code + 2): forall(w in signed(identity(code, code + 2)): addr(w) != addr(it))
    einit r1 r2
    seal r5 r3 r4
    seal r5 r3 r4
    halt
code:
    #0
    halt
