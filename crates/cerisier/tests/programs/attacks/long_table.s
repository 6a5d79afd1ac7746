; Each word of a long table is checked against a bound, which is one too high.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%define WORDS 100_000
%invariant forall(i in 0..WORDS: mem[table + i] * 3 <= 12_345)
    sentry r1 put
    leave r0
put:                                ; r2: an index, r3: a value
    require_lt r3 4117
    load_at r4 words
    lea r4 r2
    store r4 r3
    mov r4 0
    ret
words: (RW, table, table + WORDS, table)
adv:
%zero 64
end:
table:
