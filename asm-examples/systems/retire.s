; An enclave that signs one answer. It can also retire, and then gives its keys away: they are worth
; nothing by then, since no client can attest them.

%include <std>

%define enclave_id identity(enclave, data)

%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary code_end adversary_end
%invariant mem[assert.flag] == 0
%expect halted
%expect proved

main:
    sentry r1 callback
    leave r0

callback:                           ; r1: a signed number, r2: the key that opens it
    attest r1 enclave_id
    unseal r1 r2 r1
    geta r1 r1
    load_at r2 links
    ASSERT r2 r1 42
    halt
links:
    linking_table
%include <assert_routine>

adversary:
    mov r10 r1
    mov r20 r0
    mov r0 0
    subseg pc adversary code_end
    launch r11 r20 enclave data data_end
    mov r3 0
    call r11
    leave r10
    %org adversary + 120
code_end:

enclave:
    #0
start:                              ; r3: 0 for the answer, else to retire
    branch_nz r3 retire
    message r1 42
    sign r1 r2
    ret
retire:
    enclave_keys r1
    edeinit r1
    ret
data:
    #0
data_end:
adversary_end:
