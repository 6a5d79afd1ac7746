; A service and an enclave that each put 21 in place of their caller's number, unless `FLAW` is set.
%include <std>
%define echo_id identity(echo, echo_data)
%reg pc := (RX, main, adversary, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary echo end

main:
    sentry r10 keep
    leave r0
keep:                               ; r3: a number
%if !FLAW
    mov r3 21
%endif
    load_at r4 state
    store r4 r3
    ; The assertion goes here.
%if !FLAW
    mov r4 0
%endif
    ret
state: (RW, kept, adversary, kept)
kept: #0

adversary:
    mov r20 r0
    mov r3 30
    call r10
    mov r0 0
    subseg pc adversary echo
    launch r11 r20 echo echo_data end
    call r11
    halt
    %org adversary + 100

echo:
    #0
%if !FLAW
    mov r3 21
%endif
    message r1 r3
    enclave_keys r2
    seal r5 r2 r1
    sign r1 r2
%if FLAW
    enclave_data r4
    store r4 r3
%endif
    ret
echo_data:
    #0
end:
