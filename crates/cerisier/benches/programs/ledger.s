; Transfers between the accounts of a bank, behind a sentry. -D WATCH=1 adds an invariant on a word
; that it never writes, and -D WATCH=2 contracts on all that it does. -D WATCH=3 adds an `%assert` that is not reached.
%include <std>
%define CALLS 2800000
%define WATCH 0
%reg pc := (RX, client, bank, client)
%reg r1 := (E, bank, accounts, bank)
%if WATCH == 1 || WATCH == 2
%invariant mem[flag] == 0
%endif
%if WATCH == 2
%adversary client bank bank
%private accounts end
%stable mem[accounts] + mem[accounts + 1] + mem[accounts + 2] + mem[accounts + 3] == 400
%endif
client:
    mov r9 CALLS
again:
    mod r2 r9 4
    add r3 r9 1
    mod r3 r3 4
    call r1
    sub r9 r9 1
    branch_nz r9 again
    halt
bank:                               ; moves 1 from account r2 to account r3
    load_at r4 state
    lea r4 r2
    load r5 r4
    require_lt 0 r5
    sub r5 r5 1
    store r4 r5
    rewind r4
    lea r4 r3
    load r5 r4
    add r5 r5 1
    store r4 r5
    mov r4 0
    ret
%if WATCH == 3
%adversary client bank bank
%assert r9 == 0
    halt
%endif
state:
    (RW, accounts, flag, accounts)
accounts:
    #100
    #100
    #100
    #100
flag:
    #0
end:
%expect r9 == 0
