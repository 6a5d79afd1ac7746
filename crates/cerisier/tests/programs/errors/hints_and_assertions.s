start:
    halt
%hint r1 == 0
%hint steps < 5
%hint old(mem[0]) == 0
%hint at start: it == 0
%hint at MAX_ADDR: r1 == 0
%hint start: r1 == 0
%hint private(1, 2, 3)
%invariant private(start)
    #data(1)
%assert r1 == 0
