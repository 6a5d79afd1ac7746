; Moves 1 along a table of N words, a million times. -D WATCH=1 adds a `forall` over the table, and -D WATCH=2 a `sum`.
%include <std>
%define N 100000
%define WATCH 0
%if WATCH == 1
%invariant forall(i in table..table + N: mem[i] >= 0)
%endif
%if WATCH == 2
%invariant sum(i in table..table + N: mem[i]) <= 1
%endif
    carve r1 pc RW table (table + N)
    mov r9 1000000
again:
    store r1 0
    mod r2 r9 N
    add r2 r2 table
    point_at r1 r2
    store r1 1
    sub r9 r9 1
    branch_nz r9 again
    halt
table:
%expect r9 == 0
