; The adversary may write four words of a table, and read a fifth. `total` checks each as it reads it, and
; adds them up.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[sum] <= 36 && mem[secret] == 42
%private secret adversary
%expect halted
%expect proved

main:
    sentry r1 total
    carve r2 pc RW inbox sum
    carve r3 pc RO sum secret
    leave r0

total:
    load_at r4 table
    mov r5 0
    mov r6 4
next:
    load r7 r4
    require_lt r7 10
    add r5 r5 r7
    lea r4 1
    sub r6 r6 1
    branch_nz r6 next
    store r4 r5
    mov r4 0
    ret
table:
    (RW, inbox, adversary, inbox)
inbox:
    %zero 4
sum:
    #0
secret:
    #42

adversary:
    store r2 9
    call r1
    load r5 r3
    halt
    %org adversary + 120
adversary_end:
