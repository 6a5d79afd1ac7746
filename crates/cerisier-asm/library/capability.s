; Deriving, inspecting and dropping capabilities. They may overwrite r29 and r30.
%include <control>

; Moves `cap` to `address`, wherever it points now.
%macro point_at(cap: reg, address: value)
    geta r29 $cap
    sub r29 $address r29
    lea $cap r29
%endmacro

; Moves `cap` to its base.
%macro rewind(cap: reg)
    getb r30 $cap
    point_at $cap r30
%endmacro

; dst = (p, base, end, base), derived from `source`.
%macro carve(dst: reg, source: reg, p: perm, base: value, end: value)
    mov $dst $source
    subseg $dst $base $end
    point_at $dst $base
    restrict $dst $p
%endmacro

; dst = the word at `label`, read through pc.
%macro load_at(dst: reg, label: expr)
    address_of $dst $label
    load $dst $dst
%endmacro

; Fails unless `cap` is a capability with exactly the permission `p`.
%macro require_perm(cap: reg, p: perm)
    getp r29 $cap
    require_eq r29 $p
%endmacro

; Fails unless `cap` is the only capability for its range.
%macro require_unique(cap: reg)
    isunique r29 $cap
    require r29
%endmacro

; Sets the registers from `first` to `last` to 0.
%macro clear(first: reg, last: reg)
    ; A register's number is the second byte of an instruction that names it.
    clear_numbered (encode(jmp $first) >> 8) (encode(jmp $last) >> 8)
%endmacro

%macro clear_numbered(first: expr, last: expr)
%if $first <= $last
    #encode(mov r0 0) + ($first << 8)
    clear_numbered ($first + 1) $last
%endif
%endmacro
