; FLAWED: bounds off by one.
;
; A service lets the adversary write to a table of four entries, and checks the index. The check
; lets 4 through, and the capability for the table covers the word after it too.

%include <std>

%reg pc := (RWX, service, adversary, service)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[is_admin] == 0
%expect halted

service:
    sentry r1 put
    leave r0

put:                                ; r2: an index, r3: what to write there
    require_lt -1 r2
    require_lt r2 5                 ; the flaw: 5 should be 4
    load_at r4 state
    lea r4 r2
    store r4 r3
    mov r4 0
    ret
state:
    (RW, table, adversary, table)
table:
    %zero 4
is_admin:
    #0

adversary:
    mov r2 0
    mov r3 7
    call r1
    halt
    %org adversary + 100
adversary_end:
