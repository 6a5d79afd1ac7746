; Checking the type of a word. They overwrite r29 and r30.
%include <control>

; Fails unless `word` has this type.
%macro require_type(word: reg, type: wtype)
    getwtype r29 $word
    require_eq r29 $type
%endmacro

; Goes to `label` if `word` has this type.
%macro branch_type(word: reg, type: wtype, label: expr)
    getwtype r29 $word
    branch_eq r29 $type $label
%endmacro
