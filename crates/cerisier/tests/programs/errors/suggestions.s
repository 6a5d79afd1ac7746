counter:
    mvo r1 2
    sub r3 t2 1
    mov r32 1
    lea r1 countr
    restrict r1 RWXX
    %defin A 1
    define A 1
    loop
    goto counter
    mov r1 inner
    mov r1 s.iner
    mov r1 identiy(0, 1)
    mov r1 private
    #encode(hlt)
%scope s
inner:
%endscope
%macro m(n: expr)
private:
    #n
    #$m
%endmacro
    m 1
