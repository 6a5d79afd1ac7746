; A stack of 40 words takes one push too many. Only a loop fits the adversary's room.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%invariant mem[guard] == 0
    sentry r1 push
    leave r0
push:
    load_at r4 state
    load r5 r4
    require_lt r5 41
    add r5 r5 1
    store r4 r5
    lea r4 r5
    store r4 r2
    mov r3 r0
    clear r4 r31
    mov r0 0
    mov r2 0
    sentry r1 push
    leave r3
state: (RW, count, adv, count)
count: #0
%zero 40
guard: #0
adv:
%zero 40
end:
