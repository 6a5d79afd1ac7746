%stable old(r1) == 0
%invariant old(old(r1)) == 0
%stable it == 0
%invariant sealing_otype == 0
%stable
%enclave_counter 9
%enclave_counter 1
%otype_max 8
%stabel r1
%expect old(r1)
