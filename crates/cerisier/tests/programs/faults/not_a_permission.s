    restrict pc SU
