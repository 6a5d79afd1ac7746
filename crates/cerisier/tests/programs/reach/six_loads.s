; Counts which of six words of the caller's are not 0.
%include <std>
%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary end end
%invariant mem[x] <= 100000
main:
    sentry r1 f
    leave r0
f:
    mov r5 0
    load r6 r2
    lea r2 1
    branch_z r6 k0
    add r5 r5 1
k0:
    load r6 r2
    lea r2 1
    branch_z r6 k1
    add r5 r5 1
k1:
    load r6 r2
    lea r2 1
    branch_z r6 k2
    add r5 r5 1
k2:
    load r6 r2
    lea r2 1
    branch_z r6 k3
    add r5 r5 1
k3:
    load r6 r2
    lea r2 1
    branch_z r6 k4
    add r5 r5 1
k4:
    load r6 r2
    lea r2 1
    branch_z r6 k5
    add r5 r5 1
k5:
    load_at r4 state
    store r4 r5
    mov r4 0
    ret
state: (RW, x, adversary, x)
x: #0

adversary:
    halt
    %org adversary + 100
end:
