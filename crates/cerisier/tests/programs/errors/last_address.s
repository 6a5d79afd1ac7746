%mem_size 1
    halt
    halt
