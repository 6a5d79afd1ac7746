    estoreid r1 r2
