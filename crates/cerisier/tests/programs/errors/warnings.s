%define id identity(0, 2)
%signs 42: 1
    (RW, 0, 1, 0)
    (RW, 0, 2, 0)
%private 0 1
