; A capability reaches only what its bounds cover. This loop forgets to stop, and the machine stops it.
%include <std>

    carve r1 pc RW buffer secret    ; r1 = (RW, buffer, secret, buffer)
fill:
    store r1 7                      ; fails once r1 points at `secret`
    lea r1 1                        ; moving out of bounds is allowed; using the result is not
    goto fill

buffer:
    %zero 3
secret:
    #42

%expect failed
%expect mem[buffer + 2] == 7 && mem[secret] == 42
