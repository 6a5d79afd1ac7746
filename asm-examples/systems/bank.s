; A bank with two accounts. A transfer takes from one before it gives to the other, so their sum is
; wrong in between: it is stable, and no invariant.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%stable mem[alice] + mem[bob] == 100
%invariant mem[alice] >= 0 && mem[bob] >= 0
%private alice adversary
%expect halted
%expect proved
%expect mem[bob] == 70

main:
    sentry r1 transfer
    leave r0

transfer:                           ; r2: what alice pays bob, or if negative, what she gets
    load_at r4 accounts
    load r6 r4
    sub r6 r6 r2
    require_lt -1 r6
    store r4 r6
    load_at r4 accounts
    lea r4 1
    load r6 r4
    add r7 r6 r2
    require_lt -1 r7
    store r4 r7
    mov r4 0
    ret
accounts:
    (RW, alice, adversary, alice)
alice:
    #60
bob:
    #40

adversary:
    mov r2 30
    call r1
    halt
    %org adversary + 100
adversary_end:
