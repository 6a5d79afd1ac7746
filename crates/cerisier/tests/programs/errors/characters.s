    mov r1 5 × 3
    sub r1 r1 —1
%include “file.s”
