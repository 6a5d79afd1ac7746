; Trusted code writes an instruction into its enclave, and then initialises that itself, with data of its
; own. The enclave counts down from 3, and never past 0.

%include <std>

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[fuel] >= 0
%expect halted
%expect proved

main:
    mov r20 pc
    subseg pc main enclave
    point_at r20 patch
    store r20 encode(sub r5 r5 1)
    launch r11 r20 enclave data adversary
    mov r20 0
    leave r0

enclave:
    #0
burn:
    enclave_data r4
    lea r4 1
    load r5 r4
    require_lt 0 r5
patch:
    fail
    store r4 r5
    mov r4 0
    ret
data:
    #0
fuel:
    #3

adversary:
    call r11
    call r11
    halt
    %org adversary + 120
adversary_end:
