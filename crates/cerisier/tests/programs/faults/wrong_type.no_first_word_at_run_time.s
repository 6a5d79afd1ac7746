%reg pc := (RX, 0, code, 0)
%reg r1 := (RX, code, data, code)
%reg r2 := (RW, data, data + 1, data)
    getb r3 r1
    subseg r1 r3 data
    einit r1 r2
    jmp r1
code:
    mov r4 pc
    geta r4 r4
data:
