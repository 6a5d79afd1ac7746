    %count_to(r1, 3)
    count_to r2 (2 + 2)
    %typed(r3, r1, RO, U, Cap)
    %here(r4, &CURRENT_ADDR)
    %stop
%macro count_to(dst: reg, n: expr)
again:
    mov r9 pc
    lea r9 (again - &CURRENT_ADDR + 1)
    add $dst $dst 1
    lt r8 $dst $n
    jnz r9 r8
%endmacro
%macro typed(dst: reg, v: value, p: perm, s: sealperm, t: wtype)
    add $dst $v ($p + $s + $t)
%endmacro
%macro here(dst: reg, n: expr)
    mov r5 $n
    mov $dst ($n * 2)
%endmacro
%macro stop()
    halt
%endmacro
%expect halted
%expect r1 == 3 && r2 == 4 && r3 == 55 && r5 == 11 && r4 == 24
