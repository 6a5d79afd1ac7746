; This does not assemble, so it fails as a test.
fail
%expct halted
