%include <std.s>
%include <capability>
    mov r4 1
    mov r5 1
    mov r7 1
    mov r8 1
    clear r5 r7
    carve r1 pc RO words end
    hash_region r2 r1
    rewind r1
    halt
words:
    #1
    (RW, 1, 2, 3)
end:
%expect r4 == 1 && r5 == 0 && r7 == 0 && r8 == 1
%expect r1 == (RO, words, end, words) && r2 == hash(words, end)
