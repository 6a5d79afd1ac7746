; A flag that is set once and stays set. `run` sets it, calls back, and asserts that it is still set. The
; way back works any number of times, but the adversary only has it once the flag is 1.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[assert.flag] == 0
%expect halted
%expect proved

main:
    sentry r1 run
    leave r0

run:                                ; r2: a callback
    load_at r4 state
    store r4 1
    mov r4 0
    call r2
    load_at r4 state
    load r4 r4
    load_at r5 links
    ASSERT r5 r4 1
    halt
state:
    (RW, is_set, is_set + 1, is_set)
is_set:
    #0
links:
    linking_table
%include <assert_routine>

adversary:
    sentry r2 callback
    call r1
callback:
    ret
    %org adversary + 120
adversary_end:
