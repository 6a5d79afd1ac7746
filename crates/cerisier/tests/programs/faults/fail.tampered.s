; The identities are compared with `lt`, and the result goes through memory.
%include <std>
%define id identity(code, data)
%reg pc := (RWX, 0, code, 0)
%reg r20 := (RWX, code, end, code)
    lea r20 1
    store r20 encode(mov r1 43)
    launch r5 r20 code data end
    estoreid r3 r0
    lt r4 r3 id
    lt r6 id r3
    add r4 r4 r6
    address_of r7 saved
    store r7 r4
    clear r3 r6
    load_at r8 saved
    branch_z r8 done
    fail
done:
    halt
saved:
    #0
code:
    #0
    mov r1 42
data:
    #0
end:
