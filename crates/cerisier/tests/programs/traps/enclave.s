; An enclave that signs only 42, and only once. It is sound with FLAW=0, and the adversary exploits each other value.
; 1: it leaks its code, for a second `einit`. 2: it retires, and then hands back its code for the same.
; 3: it leaks its code, through which its keys are read. 4: it leaks its key. 5: it leaks its data. 6: it can be run again.
%include <std>
%define FLAW 0
%define id identity(enclave, data)

%reg pc := (RWX, adversary, end, adversary)
%adversary adversary enclave end
%signs id: addr(it) == 42 && forall(w in signed(id): addr(w) != addr(it))
%hint forall(w in signed(id): addr(mem[base(data(id))]) != keys(id))

adversary:
    mov r20 pc
    subseg pc adversary enclave
    launch r11 r20 enclave data spare
    call r11
%if FLAW == 1 || FLAW == 2
    mov r1 0
    mov r11 0
    rewind r4
    carve r12 r20 RW spare end
    mov r20 0
    einit r4 r12
    mov r11 r4
    mov r4 0
%endif
%if FLAW == 3
    rewind r4
    load r4 r4
    rewind r4
%endif
%if FLAW == 3 || FLAW == 5
    load r4 r4
%endif
%if FLAW >= 3 && FLAW <= 5
    message r1 7
    seal r1 r4 r1
%endif
%if FLAW
    call r11
%endif
    halt
    %org adversary + 100

enclave:
    #0
    enclave_data r4
    load r2 r4
    geta r6 r2
    getb r7 r2
    require_eq r6 r7                ; the keys have not been moved
    lea r2 1
%if FLAW != 6
    store r4 r2
%endif
    message r1 42
    seal r1 r2 r1
%if FLAW == 2
    edeinit r2
%endif
%if FLAW != 5
    mov r4 0
%endif
%if FLAW >= 1 && FLAW <= 3
    mov r4 pc
%endif
%if FLAW == 4
    mov r4 r2
%endif
    restrict r2 U
    ret
data: #0
spare: #0
end:
