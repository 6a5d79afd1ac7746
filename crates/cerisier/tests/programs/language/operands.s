; Spaces and commas separate operands, and an expression needs parentheses only where it is ambiguous.
start:
    sub r1 r1 -1
    add r2 5 -3
    add r3, 5, -3
    mov r4 end-start
    mov r5 end - start
    mov r6 end -start
    add r7 1+2 3*4
    add r8 (1 - 2) (3)
    mov r9 -end
    sub r10 r1 - 1
    halt
end:
%expect r1 == 1 && r2 == 2 && r3 == 2 && r7 == 15 && r8 == 2 && r10 == 2
%expect r4 == 11 && r5 == 11 && r6 == 11 && r9 == -11
