; An enclave with state. Whoever makes an enclave also fills its data, so it believes none of it until
; it has set it up itself. It marks that by moving the address of its keys, which nobody else can hold.

%include <std>

%define odometer_id identity(odometer, data)

%reg pc := (RWX, adversary, adversary_end, adversary)

%adversary adversary odometer adversary_end
%stable odometer_id: addr(mem[base(it)]) == base(mem[base(it)]) || mem[base(it) + 1] >= 0
%signs odometer_id: addr(it) >= 1 && sealing_otype % 2 == 1
%expect halted
%expect proved
%expect addr(r1) == 2

adversary:
    mov r20 pc
    subseg pc adversary odometer
    launch r11 r20 odometer data adversary_end
    call r11
    mov r11 r3
    call r11
    call r11
    halt
    %org adversary + 100

odometer:
    #0
start:                              ; gives r3: the entry to `tick`
    enclave_data r4
    load r5 r4
    geta r6 r5
    getb r7 r5
    require_eq r6 r7                ; it starts only once
    lea r5 1
    store r4 r5
    lea r4 1
    store r4 0
    clear r4 r5
    sentry r3 tick
    ret

tick:                               ; gives r1: the signed count, r2: its key
    enclave_data r4
    load r2 r4                      ; the keys, pointing at the one that signs
    lea r4 1
    load r5 r4
    add r5 r5 1
    store r4 r5
    mov r4 0
    message r1 r5
    seal r1 r2 r1
    restrict r2 U
    ret
data:
    %zero 2                         ; the keys, and the count
adversary_end:
