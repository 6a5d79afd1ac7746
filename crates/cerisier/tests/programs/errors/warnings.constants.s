%adversary 0 1 1
%invariant paid <= 100
%invariant mem[paid] >= 0 && paid <= 100
%invariant mem[paid] >= 0 || 1
%private paid paid
%define id identity(paid, paid + 1)
%signs id: paid == 42
%encrypts id: 0
%invariant !0 && mem[paid] >= 0
    halt
paid:
    #0
