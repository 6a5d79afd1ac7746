; Seven tests in a row make 128 paths. Nothing is ever stored.
%include <std>
%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary end end
%invariant mem[x] == 0
main:
    sentry r1 f
    leave r0
f:
    branch_z r2 k0
    mov r2 1
k0:
    branch_z r3 k1
    mov r3 1
k1:
    branch_z r4 k2
    mov r4 1
k2:
    branch_z r5 k3
    mov r5 1
k3:
    branch_z r6 k4
    mov r6 1
k4:
    branch_z r7 k5
    mov r7 1
k5:
    branch_z r8 k6
    mov r8 1
k6:
    ret
state: (RW, x, adversary, x)
x: #0

adversary:
    halt
    %org adversary + 100
end:
