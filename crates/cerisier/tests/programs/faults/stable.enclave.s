; The adversary has planted a word in the data.
%include <std>
%enclave_counter 2
%reg pc := (RX, 0, code, 0)
%reg r20 := (RWX, code, end, code)
%adversary 0 code end
%stable identity(code, data): mem[base(it) + 1] >= 0
    launch r1 r20 code data end
    halt
code:
    #0
data:
    #0
    #-1
end:
