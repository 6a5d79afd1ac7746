; This passes as a test, whose line says that the run failed, and where.
mov r1 2
store r1 0
halt
%expect r1 == 2
