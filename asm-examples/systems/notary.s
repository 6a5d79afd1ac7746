; An enclave that counts in twos and signs each count. It keeps the count behind its keys, and `start`
; sets it before `next` can be called. The client asserts that a signed count is even.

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
    mod r1 r1 2
    load_at r2 links
    ASSERT r2 r1 0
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
    call r11
    call r3
    call r3
    leave r10
    %org adversary + 120
code_end:

enclave:
    #0
start:                              ; gives r3: the entry to `next`
    enclave_data r4
    lea r4 1
    store r4 0
    mov r4 0
    sentry r3 next
    ret

next:                               ; gives r1: the signed count, r2: its key
    enclave_data r8
    lea r8 1
    load r5 r8
    add r5 r5 2
    store r8 r5
    mov r8 0
    message r1 r5
    sign r1 r2
    ret
data:
    %zero 2
data_end:
adversary_end:
