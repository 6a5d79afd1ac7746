    lea pc 1
    halt
data:
    #1234
