; As in the Cerise theorems, the adversary's region holds a sentry for a public routine, or with TABLE=1 a linking table.
; With TABLE=2 the sentry comes in a register.
%include <std>
%define TABLE 0
%reg pc := (RWX, main, table, main)
%reg r0 := (RWX, adv, end, adv + 1)
%if TABLE == 2
%reg r9 := (E, tick, table, tick)
%endif
%adversary adv end end
%invariant mem[count] >= 0
main:
    leave r0
tick:
    load_at r4 cell
    load r5 r4
    add r5 r5 1
    store r4 r5
    mov r4 0
    ret
cell: (RW, count, count + 1, count)
count: #0
table: (E, tick, table, tick)
adv:
%if TABLE == 0
    (E, tick, table, tick)
%else
%if TABLE == 1
    (RO, table, adv, table)
%else
    #0
%endif
%endif
    halt
    %org adv + 50
end:
