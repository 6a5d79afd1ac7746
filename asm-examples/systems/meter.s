; A meter that adds up small payments, and starts again at 1,000. Its alarm needs a total of 1,099 and a
; code that no pair of numbers gives.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[assert.flag] == 0
%expect halted
%expect proved

main:
    sentry r10 pay
    sentry r11 unlock
    leave r0

pay:                                ; r2: from 1 to 99
    require_lt 0 r2
    require_lt r2 100
    load_at r4 state
    load r5 r4
    branch_lt r5 1000 adding
    mov r5 0
adding:
    add r5 r5 r2
    store r4 r5
    mov r4 0
    branch_eq r5 1099 alarm
    ret

unlock:                             ; r2, r3: the code
    mul r5 r2 6
    mul r6 r3 10
    add r5 r5 r6
    branch_ne r5 12345 refused
    sub r5 r2 r3
    branch_eq r5 1234 alarm
refused:
    ret

alarm:
    load_at r4 links
    ASSERT r4 0 1
    halt
state:
    (RW, total, total + 1, total)
total:
    #0
links:
    linking_table
%include <assert_routine>

adversary:
    mov r2 50
    call r10
    mov r3 1
    call r11
    halt
    %org adversary + 120
adversary_end:
