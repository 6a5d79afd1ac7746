; The loop overwrites its own head, so its second round starts with another instruction than its first.
%reg pc := (RWX, adv, end, adv)
%reg r1 := (E, setup, flag, setup)
%adversary adv end end
%invariant mem[flag] == 0
%define A encode(mov r8 0)
%define B encode(store r6 1)
setup:                      ; patches `pick`, and only then gives out `run`
    mov r2 pc
    lea r2 (caps - setup)
    load r3 r2
    lea r3 (pick - head)
    store r3 encode(mov r5 B)
    mov r3 0
    lea r2 (run - caps)
    restrict r2 E
    jmp r0
run:
    mov r2 pc
    lea r2 (caps - run)
    load r7 r2
    lea r2 1
    load r6 r2
    mov r9 pc
    lea r9 (head - run - 5)
pick:
    mov r5 A
head:
    mov r8 0
    store r7 r5
    jmp r9
caps:
    (RW, pick, caps, head)
    (RW, flag, adv, flag)
flag: #0
adv:
    mov r0 pc
    lea r0 3
    jmp r1
    jmp r2
    %org adv + 50
end:

%hint constant(0, pick)
%hint constant(head + 1, flag)
%hint entry_point((E, setup, flag, run))
%hint entry_point((E, setup, flag, setup))
%hint unshared(pick, head + 1)
%hint unshared(flag)
%hint mem[head] == A
%hint given(run) ==> mem[pick] == encode(mov r5 B)
%hint at head: 1
