; The adversary is entered twice at one address, and gets something useful only the second time.
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%invariant mem[flag] == 0
    mov r2 pc
    lea r2 kept
    store r2 r0
    mov r3 r0
    mov r2 0
    mov r0 pc
    lea r0 4
    restrict r0 E
    jmp r3
again:
    mov r1 pc
    lea r1 (kept - again)
    load r3 r1
    lea r1 1
    load r1 r1
    jmp r3
kept: #0
    (RW, flag, adv, flag)
flag: #0
adv:
%zero 64
end:
