; A call to untrusted code that keeps some registers from it.
%include <closure>

; As `call`, but the registers from `first` to `last` are hidden meanwhile, and are back on each return.
; `target` is not one of them. `routine` is an allocator. Overwrites r25 to r30.
%macro safe_call(target: reg, routine: reg, first: reg, last: reg)
    %define from encode(jmp $first) >> 8
    %define to encode(jmp $last) >> 8
    malloc r26 $routine (to - from + 1)
    safe_call_each encode(store r26 r0) 16 encode(lea r26 1) from to
    lea r26 (from - to - 1)
    closure r25 $routine back r26
    clear $first $last
    mov r0 r25
    clear r25 r26
    leave $target
back:
    safe_call_each encode(load r0 r28) 8 encode(lea r28 1) from to
    clear r28 r29
%endmacro

; For each register number in turn: `access`, with the number at bit `shift`; then `step`.
%macro safe_call_each(access: expr, shift: expr, step: expr, first: expr, last: expr)
%if $first <= $last
    #$access + ($first << $shift)
    #$step
    safe_call_each $access $shift $step ($first + 1) $last
%endif
%endmacro
