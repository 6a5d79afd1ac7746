%include "macros.s"
word:
    halt
