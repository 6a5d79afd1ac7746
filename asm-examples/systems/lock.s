; A withdrawal that calls back in the middle. A lock keeps it from being entered twice, or finished twice.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[paid] <= 100
%expect halted
%expect proved

main:
    sentry r1 withdraw
    leave r0

withdraw:                           ; r2: a callback
    load_at r4 state
    load r5 r4
    require_eq r5 0
    store r4 1
    lea r4 1
    load r5 r4
    require_lt r5 100
    mov r4 0
    call r2
    load_at r6 state
    load r7 r6
    require_eq r7 1
    store r6 0
    lea r6 1
    load r7 r6
    add r7 r7 10
    store r6 r7
    mov r6 0
    leave r3
state:
    (RW, is_locked, adversary, is_locked)
is_locked:
    #0
paid:
    #0

adversary:
    sentry r2 callback
    sentry r3 done
    call r1
callback:
    ret
done:
    halt
    %org adversary + 120
adversary_end:
