; The adversary never runs, but its data can make two pointers meet.
%include <std>
%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)
%adversary adversary adversary_end adversary_end
%invariant mem[flag] == 0
main: mov r3 r0
    lea r3 20
    load r2 r3
    lea r3 1
    store r3 1
    store r2 2
    load r5 r3
    branch_ne r5 1 raise
    halt
raise: load_at r4 flagcap
    store r4 1
    halt
flagcap: (RW, flag, flag + 1, flag)
flag: #0
adversary:
    halt
    %org adversary + 300
adversary_end:
