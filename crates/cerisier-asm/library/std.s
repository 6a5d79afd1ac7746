; The basic macros of the built-in library. Including it adds no word to the program.
;
; The macros may overwrite r29 and r30, and can leave a copy of pc in r30. `call`, `ret` and
; `leave` clear both, so use those to pass control to code that you do not trust.
%include <control>
%include <capability>
%include <enclave>
%include <assert>
