; Sealing locks a capability under an otype. Anyone can hold and pass on the sealed word, and only
; a key for that otype makes it usable again.
%include <std>

%reg r1 := [SU, 5, 7, 5]            ; a seal range: keys for the otypes 5 and 6

    carve r2 pc RO letter (letter + 1)
    seal r2 r1 r2                   ; r2 = {5: (RO, ...)}
    getotype r3 r2                  ; the otype is no secret

    restrict r1 U                   ; from here on, r1 opens and cannot seal
    unseal r4 r1 r2
    load r4 r4

    lea r1 1                        ; the key for otype 6
    unseal r5 r1 r2                 ; fails
letter:
    #42

%expect failed
%expect r3 == 5 && r4 == 42 && r5 == 0
