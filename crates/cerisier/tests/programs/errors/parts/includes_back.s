%include "../cycle_of_includes.s"
