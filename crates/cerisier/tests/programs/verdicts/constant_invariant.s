; The invariant lacks `mem[…]`, so every command warns that it is a constant.
%include <std>

%reg pc := (RWX, bank, adversary, bank)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant paid <= 100
%expect halted

%macro adjust(label: expr, amount: value)
    load_at r4 state
    point_at r4 $label
    load r6 r4
    add r6 r6 $amount
    store r4 r6
    mov r4 0
%endmacro

bank:
    sentry r1 withdraw
    leave r0

withdraw:                           ; r3: a callback
    load_at r5 balance
    require r5
    adjust open_calls 1
    call r3                         ; the flaw: the balance is still there

    adjust open_calls -1
    require_lt -1 r6
    adjust paid 100
    adjust balance -100
    leave r7                        ; r7: where the caller wants to go on
state:
    (RW, balance, adversary, balance)
balance:
    #100
open_calls:
    #0
paid:
    #0

adversary:
    sentry r3 receive
    sentry r7 done
    leave r1
receive:
    ret
done:
    halt
    %org adversary + 100
adversary_end:
