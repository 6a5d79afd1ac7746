    lea pc -1
