; Insertion sort of a private array, with a canary just past it.
; With BY_INDEX=1 the capability covers the canary too, so only the indices keep it safe. OVERRUN=1 goes a word too far.
%include <std>
%define N 4
%define BY_INDEX 0
%define OVERRUN 0

%reg pc := (RX, main, array, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary end end
%invariant mem[canary] == -42
%private main adversary

main:
    sentry r10 put
    sentry r11 sort
    leave r0

put:                                ; r2: an index, r3: an integer
    require_lt -1 r2
    require_lt r2 N
    add r3 r3 0
    load_at r4 buffer
    lea r4 r2
    store r4 r3
    mov r4 0
    ret

sort:
    mov r8 0                        ; the index of the word to insert
next:
    add r8 r8 1
    load_at r4 buffer
    lea r4 r8
%if BY_INDEX
    branch_eq r8 (N + OVERRUN) done
    mov r7 r8                       ; the index of the gap
%else
    geta r5 r4
    gete r6 r4
    branch_eq r5 r6 done
%endif
    load r3 r4
shift:
%if BY_INDEX
    branch_z r7 insert
    sub r7 r7 1
%else
    geta r5 r4
    getb r6 r4
    branch_eq r5 r6 insert
%endif
    lea r4 -1
    load r5 r4
    lea r4 1
    branch_lt r5 r3 insert
    store r4 r5
    lea r4 -1
    goto shift
insert:
    store r4 r3
    goto next
done:
    clear r3 r8
    ret

buffer: (RW, array, canary + BY_INDEX, array)
array: %zero N
canary: #-42

adversary:
    mov r2 0
    mov r3 9
    call r10
    call r11
    halt
    %org adversary + 100
end:
