; Only registers and capitalised constants are reserved. A definition wins over a lower-case permission.
end: base: hash: mem: halt
e: steps: Halt:
%expect end(pc) == MAX_ADDR && mem[mem] == 4 && hash == 0 && base + end == 0
%expect e == 1 && steps == 1 && Halt == 1 && rw == RW
