%include <std>
%reg r1 := (RW, left, adversary, left)
%adversary adversary end end
%stable mem[left] + mem[right] == 10
    store r1 4
    lea r1 1
    store r1 5
    goto adversary
left:
    #5
right:
    #5
adversary:
    halt
end:
