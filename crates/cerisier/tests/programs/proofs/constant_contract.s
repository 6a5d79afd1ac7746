; The contract compares an address, and not the word there.
%reg pc := (RWX, adv, end, adv)
%reg r1 := (RW, sold, sold + 1, sold)
%adversary adv end end
%invariant sold <= 10
sold: #0
adv: halt
    %org adv + 100
end:
