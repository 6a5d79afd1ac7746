; Keeps a 7 in a buffer that `isunique` has claimed. It is sound with FLAW=0, and the adversary exploits each other value.
; 1: the sweep's answer is ignored. 2: only the buffer's first word is swept. 3: the buffer stays in its register.
; 4: it is stored in the caller's memory. 5: it is given back, and still kept. 6: another word is swept.
%include <std>
%define FLAW 0

%reg pc := (RX, main, adversary, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary buffer end
%stable mem[kept] == 0 || mem[addr(mem[kept])] == 7
%let is_claimed(w) := w == (RW, base(w), end(w), addr(w)) && base(w) <= addr(w) && addr(w) < end(w) && claimed(base(w), end(w))
%hint mem[kept] == 0 || is_claimed(mem[kept])
%hint mem[kept] == 0 || forall(x in base(mem[kept])..end(mem[kept]): safe(mem[x]))

main:
    sentry r10 keep
    sentry r11 drop
    leave r0

keep:                               ; r2: a buffer, r3: a word for the result
    require_perm r2 RW
%if FLAW == 1
    isunique r5 r2
%endif
%if FLAW == 2
    getb r5 r2
    gete r6 r2
    add r7 r5 1
    mov r4 r2
    subseg r4 r7 r6
    subseg r2 r5 r7
    require_unique r2
    mov r2 r4
%endif
%if FLAW == 6
    require_unique r3
%endif
%if FLAW != 1 && FLAW != 2 && FLAW != 6
    require_unique r2
%endif
    store r2 7
    load_at r4 state
    store r4 r2
%if FLAW == 4
    store r3 r2
%else
    store r3 0
%endif
%if FLAW != 3
    mov r2 0
%endif
    mov r4 0
    ret

drop:                               ; gives r2: the buffer
    load_at r4 state
    load r2 r4
%if FLAW != 5
    store r4 0
%endif
    mov r4 0
    ret

state: (RW, kept, kept + 1, kept)
kept: #0

adversary:
    subseg pc adversary buffer
    carve r2 r0 RW buffer result
    lea r2 1
    carve r3 r0 RW result end
    mov r0 0
%if FLAW == 1 || FLAW == 2 || FLAW == 6
    carve r20 r2 RW (buffer + 1) result
%endif
    call r10
%if FLAW == 1 || FLAW == 2 || FLAW == 6
    mov r2 r20
%endif
%if FLAW == 4
    load r2 r3
%endif
%if FLAW == 0 || FLAW == 5
    call r11
%endif
    store r2 8
    halt
    %org adversary + 100
buffer: %zero 2
result: #0
end:
