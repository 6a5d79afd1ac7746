; The enclave hands out its own tail to be run, so an adversary comes to the `%assert` with any registers.
%include <std>
%define id identity(enc, enc_end)
%reg pc := (RWX, adv, end, adv)
%adversary adv code_end end
    #0
adv:
    mov r20 pc
    subseg pc adv code_end
    launch r11 r20 enc enc_end end
    call r11
    mov r5 7
    jmp r1
    %org adv + 100
code_end:
enc: #0
main:
    mov r1 pc
    lea r1 -1
    load r2 r1
    getb r3 r2
    geta r4 r2
    sub r3 r3 r4
    lea r2 r3
    store r2 r1
    mov r2 0
    lea r1 (tail - enc)
    subseg r1 tail enc_end
    jmp r0
tail:
    %assert r5 != 7
    halt
enc_end:
    #0
end:
%stable id: 1

%hint constant(0, 0)
%hint runnable(tail, enc_end)
%hint entry_point((E, enc, enc_end, main))
%hint data(id) != 0 ==> mem[enc] == data(id) && private(enc, tail) && owned(id, base(data(id)), end(data(id)))
%hint data(id) != 0 && !private(tail) ==> mem[base(data(id))] == (RX, enc, enc_end, enc)
%hint given(main) ==> data(id) != 0
%hint forall(x in 0..MAX_ADDR: readonly(x) ==> x == tail && data(id) != 0)
