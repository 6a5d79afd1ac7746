    hashconcat r1 1 -(1 << 200)
