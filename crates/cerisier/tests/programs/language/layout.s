%mem_size 4_000_000_010
%otype_max 9
start:
    halt
%org start + 10
ten:
%zero 4_000_000_000 - ten
far:
    #7
%expect ten == 10 && far == 4000000000 && mem[far] == 7 && mem[11] == 0
