    #mem[0]
    #steps
%invariant it == 1
%expect halt
%invariant Global
%private 5 2
%adversary 0 1 (MAX_ADDR + 1)
