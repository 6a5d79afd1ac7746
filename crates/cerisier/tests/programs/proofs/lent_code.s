; Trusted code keeps a heap block, lends one word of it, checks that word, and runs it in place. The word is still the adversary's.
%include <std>
%reg pc := (RWX, main, heap, main)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%stable mem[busy] == 0
%private main heap
main:
    sentry r10 lend
    sentry r11 run
    leave r0
lend:                       ; gives r1: RW for the second word of a fresh block
    load_at r4 state
    load r5 r4
    geta r6 r5
    add r7 r6 2
    lea r5 2
    store r4 r5
    subseg r5 r6 r7
    lea r5 -1
    lea r4 1
    store r4 r5
    mov r1 r5
    add r6 r6 1
    subseg r1 r6 r7
    restrict r1 RW
    clear r4 r7
    ret
run:
    load_at r4 state
    lea r4 1
    load r5 r4
    load r6 r5
    require_eq r6 encode(jmp r7)
    lea r4 1
    store r4 1
    address_of r7 back
    jmp r5
back:
    store r4 0
    clear r4 r7
    ret
state: (RW, free, heap, free)
free: (RWX, heap, adv, heap)
block: #0
busy: #0
heap:
    %zero 100
adv:
    halt
    %org adv + 60
end:
