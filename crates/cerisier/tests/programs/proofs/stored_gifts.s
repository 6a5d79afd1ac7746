; Three routines each hand out a capability that lies in private memory, and that the adversary does not have yet.

%include <std>
%reg pc := (RX, main, shelves, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary end end
%invariant mem[secret] == 7
%expect proved

%macro hand_out(shelf: expr)
    load_at r4 state
    point_at r4 $shelf
    load r1 r4
    store r4 0
    mov r4 0
    ret
%endmacro

main:
    sentry r10 first
    sentry r11 second
    sentry r12 third
    leave r0
first:
    hand_out shelves
second:
    hand_out (shelves + 1)
third:
    hand_out (shelves + 2)
state: (RW, shelves, gifts, shelves)
shelves:
    (RW, gifts, gifts + 1, gifts)
    (RW, gifts + 1, gifts + 2, gifts + 1)
    (RO, secret, secret + 1, secret)
gifts:
    %zero 2
secret: #7

adversary:
    halt
    %org adversary + 100
end:
