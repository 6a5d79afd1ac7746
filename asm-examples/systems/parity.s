; A total that only ever takes even steps, of either sign, and a slot that `mod` keeps in range.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[total] != 7
%invariant mem[slot] >= 0 && mem[slot] < 5
%expect halted
%expect proved

main:
    sentry r1 step
    leave r0

step:                               ; r2: an even number
    mod r5 r2 2
    require_eq r5 0
    load_at r4 state
    load r5 r4
    add r5 r5 r2
    store r4 r5
    lea r4 1
    mod r5 r5 5
    store r4 r5
    mov r4 0
    ret
state:
    (RW, total, adversary, total)
total:
    #0
slot:
    #0

adversary:
    mov r2 -8
    call r1
    halt
    %org adversary + 120
adversary_end:
