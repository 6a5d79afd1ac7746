; `isunique` sweeps every register and all of memory for another capability to the same addresses.
; If it finds none, nobody else can ever touch them.

%reg pc := (RX, 0, buffer, 0)
%reg r1 := (RW, buffer, buffer + 4, buffer)

    mov r2 r1
    subseg r2 (buffer + 3) (buffer + 4)
    restrict r2 O
    isunique r3 r1                  ; 0: one shared address counts, even with no permission
    mov r2 0
    isunique r4 r1                  ; 1
    halt
buffer:

%expect halted
%expect r3 == 0 && r4 == 1
