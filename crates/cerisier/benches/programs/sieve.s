; The sieve of Eratosthenes, written with the library. -D WATCH=1 adds an invariant on a word that it never writes.
%include <std>
%define N 50000
%define ROUNDS 60
%define WATCH 0
%if WATCH
%invariant mem[flag] == 0
%endif
    carve r1 pc RW table (table + N)
    mov r9 ROUNDS
round:
    mov r8 0                        ; the primes so far
    mov r2 2
candidate:
    add r3 r2 table
    point_at r1 r3
    load r4 r1
    branch_eq r4 r9 composite       ; a number is struck out with that of the round
    add r8 r8 1
    add r5 r2 r2
    goto test
strike:
    lea r1 r2
    store r1 r9
    add r5 r5 r2
test:
    branch_lt r5 N strike
composite:
    add r2 r2 1
    branch_lt r2 N candidate
    sub r9 r9 1
    branch_nz r9 round
    halt
flag:
    #0
table:
%expect r8 == 5133
