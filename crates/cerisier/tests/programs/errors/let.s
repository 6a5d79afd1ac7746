    mov r1 top
%let top := mem[0]
%let ping := pong + 1
%let pong := ping + 1
%invariant ping
%let pair(a, b) := a + b
%invariant pair(r1)
%invariant piar(r1, r2)
%let late(a) := old(a)
%expect late(r1)
%let unused := mem[nowhere]
%let twice(a, a) := a
%let base(w) := w
%let top := 1
%let equals 3
