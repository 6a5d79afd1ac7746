; Making enclaves, using their keys, and attesting them. They may overwrite r29 and r30.
%include <capability>

; Makes an enclave of the code at [base, data) and the data at [data, end), both carved from
; `source`, and leaves its sentry in `dst`. `source` keeps only what lies above `end`.
%macro launch(dst: reg, source: reg, base: expr, data: expr, end: expr)
    carve $dst $source RX $base $data
    carve r30 $source RW $data $end
    gete r29 $source
    subseg $source $end r29
    einit $dst r30
%endmacro

; In an enclave: dst = its data region, pointing at the keys.
%macro enclave_data(dst: reg)
    mov $dst pc
    rewind $dst
    load $dst $dst
    rewind $dst
%endmacro

; In an enclave: dst = [SU, o, o + 2, o]. Otype o encrypts, and o + 1 signs.
%macro enclave_keys(dst: reg)
    enclave_data $dst
    load $dst $dst
%endmacro

; In an enclave: dst = [SU, o + 1, o + 2, o + 1]. `restrict dst U` turns it into the public key.
%macro signing_key(dst: reg)
    enclave_keys $dst
    lea $dst 1
    geta r29 $dst
    gete r30 $dst
    subseg $dst r29 r30
%endmacro

; In an enclave: signs the capability in `word`, and leaves the public key that opens it in `key`.
%macro sign(word: reg, key: reg)
    signing_key $key
    seal $word $key $word
    restrict $key U
%endmacro

; Only capabilities can be sealed, so an integer travels as the address of one that grants nothing.
; dst = such a capability for `number`, which is in 0..=MAX_ADDR. `geta` reads it back.
%macro message(dst: reg, number: value)
    mov $dst pc
    restrict $dst O
    point_at $dst $number
%endmacro

; Fails unless `word` was sealed by a live enclave whose identity is `expected`.
%macro attest(word: reg, expected: value)
    getotype r29 $word
    estoreid r29 r29
    require_eq r29 $expected
%endmacro

; dst = dst || the hash of the words from where `cap` points up to its end, where `cap` is left.
%macro hash_region(dst: reg, cap: reg)
    goto test
next:
    load r29 $cap
    hash r29 r29
    hashconcat $dst $dst r29
    lea $cap 1
test:
    geta r29 $cap
    gete r30 $cap
    branch_lt r29 r30 next
%endmacro
