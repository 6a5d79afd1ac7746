; Code that trusted code stores is trusted, and so is an enclave of the program's own.
%include <std>
%define id identity(code, data)
%reg pc := (RWX, 0, adversary, 0)
%reg r1 := (RW, busy, adversary, busy)
%reg r20 := (RWX, code, end, code)
%adversary adversary code end
%stable mem[busy] == 0
    store r1 1
    address_of r2 patched
    launch r5 r20 code data end
    call r5
    store r2 encode(halt)
patched:
    fail
busy:
    #0
adversary:
    #0
code:
    #0
    ret
data:
    #0
end:
%expect halted
