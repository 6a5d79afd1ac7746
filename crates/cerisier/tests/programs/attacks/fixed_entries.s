; Trusted code knows two entries of the adversary from boot, and calls the second.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%invariant mem[flag] != 77
    sentry r1 notify
    leave r0
notify:
    load_at r2 handler
    carve r1 pc O flag adv
    load_at r1 flag_cap
    leave r2
handler: (E, adv, end, adv + 3)
flag_cap: (RW, flag, adv, flag)
flag: #0
adv:
%zero 64
end:
