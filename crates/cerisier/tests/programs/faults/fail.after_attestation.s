; Two identities differ, but that is not why this fails.
%include <std>
    branch_eq identity(a, b) identity(b, end) a
    require r1
a:  #0
b:  #0
end:
