%zero 4000000000
    halt
