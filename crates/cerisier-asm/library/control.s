; Branches, checks, calls and returns. They may overwrite r29 and r30.

; dst = pc, pointing at `label`.
%macro address_of(dst: reg, label: expr)
here:
    mov $dst pc
    lea $dst ($label - here)
%endmacro

; dst = a sentry that enters this code at `label`.
%macro sentry(dst: reg, label: expr)
    address_of $dst $label
    restrict $dst E
%endmacro

%macro goto(label: expr)
    lea pc ($label - next)
next:
%endmacro

; Goes to `label` unless `condition` is 0.
%macro branch_nz(condition: reg, label: expr)
    address_of r30 $label
    jnz r30 $condition
%endmacro

%macro branch_z(condition: reg, label: expr)
    branch_nz $condition skip
    goto $label
skip:
%endmacro

%macro branch_ne(x: value, y: value, label: expr)
    sub r29 $x $y
    branch_nz r29 $label
%endmacro

%macro branch_eq(x: value, y: value, label: expr)
    sub r29 $x $y
    branch_z r29 $label
%endmacro

%macro branch_lt(x: value, y: value, label: expr)
    lt r29 $x $y
    branch_nz r29 $label
%endmacro

; The checks fail on the spot, so that the error points at the one that was missed.
%macro require(condition: reg)
    branch_nz $condition passed
    fail
passed:
%endmacro

%macro require_eq(x: value, y: value)
    branch_eq $x $y passed
    fail
passed:
%endmacro

%macro require_lt(x: value, y: value)
    lt r29 $x $y
    require r29
%endmacro

; Jumps to `target` for good, and leaves nothing behind in the scratch registers.
%macro leave(target: reg)
    mov r29 0
    mov r30 0
    jmp $target
%endmacro

; Jumps to `target`, which is not r0, with a sentry for the way back in r0.
%macro call(target: reg)
    sentry r0 back
    leave $target
back:
%endmacro

%macro ret()
    leave r0
%endmacro
