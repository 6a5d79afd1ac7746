; The adversary stores N capabilities, and then makes N calls under `%private`.
%include <std>
%define N 10000
%mem_size 4000000
%reg pc := (RX, adversary, table, adversary)
%reg r1 := (E, service, adversary, service)
%reg r2 := (RW, table, table + N, table)
%adversary adversary table (table + N)
%private secret adversary
service:
    load_at r5 secret
    ret
secret:
    #42
adversary:
    mov r9 N
fill:
    store r2 r2
    lea r2 1
    sub r9 r9 1
    branch_nz r9 fill
    mov r9 N
again:
    call r1
    sub r9 r9 1
    branch_nz r9 again
    halt
table:
