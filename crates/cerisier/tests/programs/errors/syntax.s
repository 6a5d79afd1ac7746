    mov r1 (1 + 2
    mov r1 1 +
    mov r1 2)
    mov r1,, 2
    #1 < 2 < 3
    // a comment
    # a comment
    42
    (42)
    r1 := 5
    mov r1 @
    mov r1 12ab
    #identity(1)
    #$x
%reg r1 = 5
%reg r40 := 5
%define
%include file.s
%include "file.s
%private 1
%signs 1
