; A sentry (permission E) can be jumped to and nothing else. It lets a caller use a counter
; without any way to read or change the counter's state.
%include <std>

%reg pc := (RX, main, counter, main)
%reg r5 := (E, counter, count, counter)

main:
    call r5
    call r5                         ; r1 = 2
    load r2 r5                      ; fails: a sentry cannot be read through

counter:                            ; on entry, pc becomes (RX, counter, count, counter)
    load_at r2 state                ; so this code can fetch the capability that it keeps
    load r1 r2
    add r1 r1 1
    store r2 r1
    mov r2 0                        ; and must not leave it behind for the caller
    ret
state:
    (RW, count, count + 1, count)
count:
    #0

%expect failed
%expect r1 == 2 && r2 == 0 && mem[count] == 2
