    halt
%invariant f(r1)
%invariant f(1)
%let f(x) := g(g(g(g(g(g(g(g(x))))))))
%let g(x) := h(h(h(h(h(h(h(h(x))))))))
%let h(x) := i(i(i(i(i(i(i(i(x))))))))
%let i(x) := j(j(j(j(j(j(j(j(x))))))))
%let j(x) := k(k(k(k(k(k(k(k(x))))))))
%let k(x) := l(l(l(l(l(l(l(l(x))))))))
%let l(x) := m(m(m(m(m(m(m(m(x))))))))
%let m(x) := x + x
