; Sets x to 0, calls back, sets it to 1, calls back, and expects 1. Its stack of callers is honest,
; but a second call can set x to 0 while the first waits, and a way back can be used out of turn.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%invariant mem[flag] == 0
%macro put(label: expr, v: value)
    load_at r4 state
    point_at r4 $label
    store r4 $v
    mov r4 0
%endmacro
    sentry r1 enter
    leave r0
enter:
    put callback r2
    put x 0
    clear r3 r31
    mov r1 0
    call r2
    put x 1
    load_at r2 callback
    clear r3 r31
    call r2
    load_at r5 x
    sub r5 r5 1
    put flag r5
    halt
state: (RW, callback, adv, callback)
callback: #0
x: #0
flag: #0
adv:
%zero 64
end:
