; It takes sole ownership of a buffer of any length, and checks that each word is a digit. Later it reads
; any word of it without a check.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[digit] >= 0 && mem[digit] < 10
%expect halted
%expect proved

main:
    sentry r10 accept
    leave r0

accept:                             ; r2: a buffer; gives r11: the entry to `pick`
    require_perm r2 RW
    require_unique r2
    rewind r2
    gete r6 r2
    goto test
next:
    load r4 r2
    require_lt -1 r4
    require_lt r4 10
    lea r2 1
test:
    geta r5 r2
    branch_lt r5 r6 next
    rewind r2
    load_at r4 state
    store r4 r2
    mov r2 0
    mov r4 0
    sentry r11 pick
    ret

pick:                               ; r3: an index
    load_at r7 state
    load r8 r7
    lea r8 r3
    load r8 r8
    lea r7 1
    store r7 r8
    mov r7 0
    ret
state:
    (RW, kept, adversary, kept)
kept:
    #0
digit:
    #0

adversary:
    carve r2 r0 RW (adversary_end - 3) adversary_end
    mov r0 0
    subseg pc adversary (adversary_end - 3)
    call r10
    mov r3 2
    call r11
    halt
    %org adversary + 120
adversary_end:
