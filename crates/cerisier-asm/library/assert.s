; The paper's assertion. A failed one does not stop the machine: it raises a flag, and the
; end-to-end theorem says that the flag stays 0. `%include <assert_routine>` places the routine.
%include <control>

; Raises the flag unless the integers `x` and `y` are equal. `table` holds the capability that
; `linking_table` starts with. Overwrites `table`, r0, r29 and r30.
%macro ASSERT(table: reg, x: value, y: value)
    sub r29 $x $y
    load $table $table
    sentry r0 back
    jmp $table
back:
%endmacro

; Two words for a client's data: a capability for the linking table, then the table itself,
; whose one entry is a sentry to the routine.
%macro linking_table()
    (RO, table, table + 1, table)
table:
    (E, assert.start, assert.end, assert.start)
%endmacro
