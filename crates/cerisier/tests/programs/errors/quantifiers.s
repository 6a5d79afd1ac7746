    halt
%invariant forall i in 0..3: mem[i] == 0
%invariant sum (i in 0..3: mem[i]) == 0
%invariant forall(i in 0..3, mem[i] == 0)
%invariant forall(i: mem[i] == 0)
%invariant forall(i in 3: mem[i] == 0)
%invariant sum(w in sealed(0): addr(w)) == 0
%invariant forall(r1 in 0..3: mem[r1] == 0)
%invariant forall(i in 0..i: mem[i] == 0)
%invariant sealed(0)
    #sum(i in 0..3: i)
%let deep(x) := forall(a in 0..1: forall(b in 0..1: forall(c in 0..1: x)))
%invariant deep(deep(deep(r1)))
