; Closures: code with an environment of its own, behind one sentry.
%include <malloc>

; dst = a sentry that goes to `label` with the word now in `environment` in r28. Clear that before untrusted
; code runs. `routine` is an allocator. Overwrites r27 to r30.
%macro closure(dst: reg, routine: reg, label: expr, environment: reg)
    malloc $dst $routine 8
    closure_word $dst encode(mov r29 pc)
    closure_word $dst encode(lea r29 6)
    closure_word $dst encode(load r28 r29)
    closure_word $dst encode(lea r29 1)
    closure_word $dst encode(load r29 r29)
    closure_word $dst encode(jmp r29)
    closure_word $dst $environment
    sentry r29 $label
    store $dst r29
    mov r29 0
    lea $dst -7
    restrict $dst E

    ; For the prover: the adversary never gets at a closure's words, and its code stays in place.
    %let runs(x) := mem[x] == encode(mov r29 pc) && mem[x + 1] == encode(lea r29 6) && mem[x + 2] == encode(load r28 r29)
    %let jumps(x) := mem[x + 3] == encode(lea r29 1) && mem[x + 4] == encode(load r29 r29) && mem[x + 5] == encode(jmp r29)
    %hint forall(x in 0..MAX_ADDR: closure(x) ==> unshared(x, x + 8))
    %hint forall(x in 0..MAX_ADDR: closure(x) ==> runs(x) && jumps(x))
%endmacro

%macro closure_word(cap: reg, word: value)
    store $cap $word
    lea $cap 1
%endmacro
