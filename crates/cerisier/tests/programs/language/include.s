    twice r1
%scope one
%include "parts/word.s"
%endscope
%scope two
%include "parts/word.s"
%endscope
%include "parts/../parts/macros.s"
%expect halted
%expect r1 == 2 && one.word == 2 && two.word == 3
