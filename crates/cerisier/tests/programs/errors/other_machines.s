    restrict r1 (E, Local)
    (RW, Directed, 0, 1, 0)
    restrict r1 RWL
    restrict r1 URW
    (RW, 0, Inf, 0)
    invoke r1 r2
    getl r1 r2
    loadU r1 r2 0
    storeU r1 0 r2
    promoteU r1
