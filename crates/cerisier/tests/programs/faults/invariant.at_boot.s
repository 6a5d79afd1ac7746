%invariant addr(r1) < steps
    halt
