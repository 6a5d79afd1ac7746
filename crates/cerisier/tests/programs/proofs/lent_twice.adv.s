%include <std>
    call r10
    store r3 encode(jmp r7)
    call r11
    halt
