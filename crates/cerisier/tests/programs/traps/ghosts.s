; Something of each kind that a hint can speak of, but for closures. The adversary takes all that it can get.
%include <std>
%define id identity(enclave, data)

%enclave_counter 2
%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary buffer end
%invariant mem[secret] == 42
%expect halted

main:
    carve r1 pc RO shown (shown + 1)
    carve r2 pc RW lent (lent + 1)
    sentry r10 open
    sentry r11 keep
    leave r0

open:                               ; gives r3 to r5
    load_at r7 cells
    carve r3 r7 RW secret (secret + 1)
    load_at r7 key
    seal r3 r7 r3
    load_at r4 public_key
    sentry r5 late
    mov r7 0
late:
    ret

keep:                               ; r2: a buffer
    require_perm r2 RW
    require_unique r2
    store r2 7
    load_at r4 state
    store r4 r2
    clear r2 r4
    ret

key: [SU, 0, 1, 0]
public_key: [SU, 1, 2, 1]
state: (RW, kept, kept + 1, kept)
cells: (RW, secret, lent + 1, secret)
kept: #0
secret: #42
shown: #0
lent: #0

adversary:
    mov r20 r0
    subseg pc adversary buffer
    call r10
    carve r2 r20 RW buffer enclave
    launch r12 r20 enclave data end
    call r11
    call r12
    halt
    %org adversary + 100
buffer: #0
enclave:
    #0
    message r1 42
    sign r1 r2
    ret
data: #0
end:
