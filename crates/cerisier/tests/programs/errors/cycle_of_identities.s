%define a_id identity(a, b)
%define b_id identity(b, end)
a:  #0
    sub r1 r1 b_id
b:  #0
    sub r1 r1 a_id
end:
