; A heap block is given out as a token, then RX, then RW. Trusted code checks its word and runs it.
%include <std>
%enclave_counter 1
%reg pc := (RWX, main, heap, main)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%stable mem[busy] == 0
%private main heap
main:
    sentry r10 lend
    sentry r11 run
    leave r0
lend:                       ; r1: token, r2: RX, r3: RW, for one fresh word
    load_at r4 state
    load r5 r4
    geta r6 r5
    add r7 r6 1
    lea r5 1
    store r4 r5
    subseg r5 r6 r7
    lea r5 -1
    load_at r4 key
    seal r1 r4 r5
    mov r2 r5
    restrict r2 RX
    mov r3 r5
    restrict r3 RW
    clear r4 r7
    ret
run:                        ; r1: token, r2: a readable view of its word
    load_at r4 key
    unseal r5 r4 r1
    geta r6 r5
    geta r7 r2
    require_eq r6 r7
    load r6 r2
    require_eq r6 encode(jmp r7)
    load_at r4 state
    lea r4 1
    store r4 1
    address_of r7 back
    jmp r5
back:
    store r4 0
    clear r4 r7
    ret
key: [SU, 0, 1, 0]
state: (RW, free, heap, free)
free: (RWX, heap, adv, heap)
busy: #0
heap:
    %zero 100
adv:
    halt
    %org adv + 60
end:
