; `given` takes an address or a sentry. The cell holds a sentry, so `flag` is raised, whichever the hint is taken to be.
%include <std>
%reg pc := (RX, main, adv, main)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%invariant mem[flag] == 0
%hint given(mem[cell])
main:
    sentry r10 f
    sentry r11 g
    load_at r4 state
    store r4 r10
    clear r4 r4
    leave r0
g:  sentry r10 f
    load_at r4 state
    store r4 r10
    clear r4 r4
    ret
f:  load_at r4 state
    load r5 r4
    getwtype r5 r5
    branch_eq r5 Int done
    lea r4 1
    store r4 1
done:
    clear r4 r5
    ret
state: (RW, cell, adv, cell)
cell: #0
flag: #0
adv:
    jmp r10
    halt
    %org adv + 100
end:
