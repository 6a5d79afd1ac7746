; An enclave may hold the identity of one that comes later, and einit measures the same.
%reg pc := (RX, 0, outer, 0)
%reg r1 := (RX, outer, inner, outer)
%reg r2 := (RW, 100, 101, 100)
    einit r1 r2
    estoreid r3 r4
    halt
outer:
    #0
    mov r1 identity(inner, end)
inner:
    #0
    %zero 1
    #[end::end + 1]
end:
%expect r3 == identity(outer, inner) && mem[outer + 1] == encode(mov r1 identity(inner, end))
%expect hash(inner + 1, inner + 2) == 0xf62ba6a3d9312bf3e6dc71e74f34208e889fc44e6ff400724deecfeda7d5b3ce
%expect hash(inner, end) == hash(inner, inner + 1) << 512 | hash(inner + 1, end) && hash(3, 3) == 0
