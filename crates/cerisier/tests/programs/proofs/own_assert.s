; An assertion routine in the style of Cerise, and an entry that asserts something true. With SPARE=1, a line that
; has nothing to do with the flag can never run either. With HELD=1, the flag's capability is in a register by then,
; and with HELD=2 the flag also counts.
%include <std>
%define SPARE 0
%define HELD 0
%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary end end
%invariant mem[flag] == 0
%expect proved

main:
    sentry r1 entry
    leave r0
entry:
    add r4 r2 r2
    mod r4 r4 2
%if SPARE
    branch_z r4 assert
    load_at r5 count_capability
    store r5 1
%endif
assert:                             ; r4 is 0 if the assertion holds
%if HELD
    load_at r5 flag_capability
%endif
%if HELD == 2
    branch_z r4 fine
    load r6 r5
    add r6 r6 1
    store r5 r6
fine:
    mov r4 0
%endif
    branch_nz r4 raise
    mov r5 0
    ret
raise:
%if !HELD
    load_at r5 flag_capability
%endif
    store r5 1
    mov r5 0
    ret
flag_capability: (RW, flag, flag + 1, flag)
count_capability: (RW, count, count + 1, count)
flag: #0
count: #0
adversary:
    halt
    %org adversary + 50
end:
