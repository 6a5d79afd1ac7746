    outer 5
