%include <std>
    launch r1 r20 code data end
code:
    mov r1 1
data:
    halt
end:
