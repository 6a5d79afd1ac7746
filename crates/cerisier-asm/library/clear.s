; Clearing all registers but some.

; Sets each of r0 to r31 to 0, but for these. To keep fewer than four, repeat one.
%macro clear_but(a: reg, b: reg, c: reg, d: reg)
    ; A register's number is the second byte of an instruction that names it.
    %define first (1 << (encode(jmp $a) >> 8)) | (1 << (encode(jmp $b) >> 8))
    %define second (1 << (encode(jmp $c) >> 8)) | (1 << (encode(jmp $d) >> 8))
    clear_but_mask (first | second)
%endmacro

; The same for any number: rn is kept if bit n of `kept` is set.
%macro clear_but_mask(kept: expr)
    clear_but_from 0 $kept
%endmacro

%macro clear_but_from(number: expr, kept: expr)
%if $number < 32
%if (($kept >> $number) & 1) == 0
    #encode(mov r0 0) + ($number << 8)
%endif
    clear_but_from ($number + 1) $kept
%endif
%endmacro
