    lea pc MAX_ADDR
