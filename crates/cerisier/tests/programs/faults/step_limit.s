; flags: --max-steps 5
    jmp pc
