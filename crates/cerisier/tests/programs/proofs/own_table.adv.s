%include <std>
    #pre_id                 ; as if the table went on
    carve r11 r1 RX enclave adv
    carve r12 r1 RW data enclave
    point_at r1 use
    load r3 r1
    store r1 r3             ; the same word again
    mov r1 0
    einit r11 r12
    call r11
    call r10
    halt
