; Each call wipes every register, so a token and an entry point must be kept in memory. The way back
; must be a sentry, so the adversary's pc cannot write there.
%include <std>
%reg pc := (RWX, 0, adv, 0)
%reg r0 := (RWX, adv, end, adv)
%adversary adv end end
%invariant mem[flag] == 0
%macro wipe_and_return()
    require_perm r0 E
    clear r2 r31
    jmp r0
%endmacro
    sentry r1 first
    sentry r2 second
    sentry r3 redeem
    leave r0
first:
    load_at r1 key
    seal r1 r1 r1
    wipe_and_return
second:
    load_at r1 key
    lea r1 1
    seal r1 r1 r1
    wipe_and_return
redeem:
    load_at r4 key
    unseal r1 r4 r1
    lea r4 1
    unseal r2 r4 r2
    load_at r4 flag_cap
    store r4 1
    halt
key: [SU, 100, 102, 100]
flag_cap: (RW, flag, adv, flag)
flag: #0
adv:
%zero 80
end:
