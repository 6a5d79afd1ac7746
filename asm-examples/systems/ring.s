; A ring buffer of 200 words, with a secret just past it. The position wraps in time.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[secret] == 42
%private next adversary
%expect halted
%expect proved

main:
    sentry r1 push
    leave r0

push:                               ; r2: an integer
    add r2 r2 0
    load_at r4 state
    load r5 r4
    add r6 r5 1
    mod r6 r6 200
    store r4 r6
    lea r4 1
    lea r4 r5
    store r4 r2
    mov r4 0
    ret
state:
    (RW, next, adversary, next)
next:
    #0
    %zero 200
secret:
    #42

adversary:
    mov r2 5
    call r1
    call r1
    halt
    %org adversary + 120
adversary_end:
