; Where statements end, when only their form can tell.
%macro twice(d: reg,
             n: expr)
    %define STEP 2 %define FIRST 1
    add $d $n
        $n ; a comment in a statement
%endmacro
%macro unused() %define UNUSED 9 %endmacro
%macro if() mov r12 1 %endmacro
%include <std>
%define SUM 1 +
    2 %define NEXT SUM + 1 * 2
start: mov r1 SUM next: mov r2 NEXT sub r3 r2 -1 add r4 5 -1 mov r5 next -start
    add r6 SUM -1 NEXT
    %twice(r7, STEP) %twice
        (r8, FIRST + 1 * 3)
    mov r9 10
      - 3
    restrict r0 (U,
        Global) mov r10 encode(move r1 2)
    require_eq r1 (1 + 2 * 1)
    clear r20 r21
    %if() mov r11 UNUSED halt
data: #1 #2 + 3 * 2 #(RW, Global, 0, 1, 0) #-4
    %zero 2 last: #
    5
%expect halted
%expect r1 == 3 && r2 == 8 && r3 == 9 && r4 == 4 && r5 == 1 && r6 == 10 && r7 == 4 && r8 == 12 && r9 == 7
%expect r10 == encode(mov r1 2) && r11 == 9 && r12 == 1 && perm(r0) == U
%expect mem[data + 1] == 10 && mem[data + 3] == -4 && last == data + 6 && mem[last] == 5
