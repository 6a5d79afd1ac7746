; The adversary stores its code in a buffer outside its region, and has the call return there.
%include <std>
%reg pc := (RWX, adversary, end, adversary)
%reg r0 := (RWX, buffer, secret, buffer)
%reg r1 := (E, leaky, buffer, leaky)
%adversary adversary end end
%private secret adversary
leaky:
    load_at r5 state
    ret
state:
    (RW, secret, adversary, secret)
buffer:
    #0
secret:
    #42
adversary:
    store r0 encode(halt)
    jmp r1
end:
