; An enclave gives out its public encryption key, and is sent a buffer under it. It makes sure that the
; buffer is its own, writes 5 there, and later signs what it reads back.

%include <std>

%define enclave_id identity(enclave, data)

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary code_end adversary_end
%signs enclave_id: addr(it) == 5
%expect halted
%expect proved

main:
    leave r0

adversary:
    mov r10 r1
    mov r20 r0
    mov r0 0
    subseg pc adversary code_end
    launch r11 r20 enclave data data_end
    mov r3 0
    call r11
    carve r3 r20 RW buffer adversary_end
    mov r20 0
    seal r3 r2 r3
    call r11
    call r4
    halt
    %org adversary + 120
code_end:

enclave:
    #0
start:                              ; r3: 0 for r2, the key; or a sealed buffer, for r4, `report`
    branch_nz r3 accept
    enclave_keys r2
    geta r5 r2
    add r6 r5 1
    subseg r2 r5 r6
    restrict r2 S
    ret
accept:
    require_unique r3
    enclave_keys r5
    unseal r3 r5 r3
    store r3 5
    enclave_data r5
    lea r5 1
    store r5 r3
    mov r3 0
    mov r5 0
    sentry r4 report
    ret

report:
    enclave_data r8
    lea r8 1
    load r8 r8
    load r8 r8
    message r1 r8
    sign r1 r2
    ret
data:
    %zero 2
data_end:
buffer:
    #0
adversary_end:
