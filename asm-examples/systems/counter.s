; A counter that anyone may raise, and read through a capability of their own. It never falls.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[count] >= old(mem[count])
%expect halted
%expect proved
%expect r5 == 6

main:
    sentry r1 raise
    carve r3 pc RO count adversary
    leave r0

raise:                              ; r2: by how much
    require_lt -1 r2
    load_at r4 state
    load r6 r4
    add r6 r6 r2
    store r4 r6
    mov r4 0
    ret
state:
    (RW, count, adversary, count)
count:
    #0

adversary:
    mov r2 3
    call r1
    call r1
    load r5 r3
    halt
    %org adversary + 100
adversary_end:
