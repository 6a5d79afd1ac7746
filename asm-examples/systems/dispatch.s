; A jump table, entered by adding to `pc`. The entry past its end must stay out of reach.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[mode] < 3
%private state adversary
%expect halted
%expect proved

main:
    sentry r1 select
    leave r0

select:                             ; r2: 0, 1 or 2; r3: 1 to confirm
    require_lt -1 r2
    require_lt r2 3
    sub r5 r3 1
    branch_nz r5 done
    load_at r4 state
    mul r2 r2 2
    lea pc r2
    store r4 0
    goto done
    store r4 1
    goto done
    store r4 2
    goto done
    store r4 3
done:
    mov r4 0
    ret
state:
    (RW, mode, adversary, mode)
mode:
    #0

adversary:
    mov r2 2
    mov r3 1
    call r1
    halt
    %org adversary + 120
adversary_end:
