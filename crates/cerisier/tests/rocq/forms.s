; Every kind of term.
%include <std>
%define WRITABLE RW
%define inner_id identity(inner, inner_end)
; This would break a careless export: *) Axiom wrong : False. (* "
Definition:
    restrict r1 WRITABLE            ; through a constant
    restrict r1 32                  ; a bare code
    restrict r2 SU
    require_eq r3 Sealed
    store r4 encode(restrict r1 RO)
    mov r5 -1
    mov r6 inner_id
    mov r7 hash(inner, inner_end)
    clear r8 r9
    halt
a_b:
    (RO, a_b, a.b, a_b)
%scope a
b:
    {7: [S, 0, 2, 1]}
%endscope
    %zero 3
inner:
    #0
    #perm((RX, 0, 1, 0))
inner_end:
