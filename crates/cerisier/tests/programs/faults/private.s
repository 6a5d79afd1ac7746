%reg pc := (RX, 0, 1, 0)
%reg r0 := (RX, 1, 2, 1)
%reg r1 := (RO, box, secret, box)
%adversary 1 2 2
%private secret (secret + 1)
    jmp r0
    halt
box:
    {5: (RO, secret, secret + 1, secret)}
    [U, 4, 6, 4]
secret:
