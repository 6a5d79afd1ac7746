; A CHERIoT-style compartment switcher with a trusted stack.
;
; An export is a sealed pointer to [entry, globals]. `switch` pushes the caller's return address,
; globals (r8) and callee-saved register (r9) on the trusted stack, and enters the callee with its own
; globals. `back` pops them. The untrusted plugin registers its own export. The trusted thermostat
; checks a setting, keeps it in r9 across a call to the plugin, and then commits it without a check.

%include <std>

%define DEPTH 4
%define FRAME 3

%enclave_counter 1
%reg pc := (RX, main, switcher.switch, main)
%reg r0 := (RWX, adversary, adversary_end, adversary)

%adversary adversary adversary_end adversary_end
%invariant mem[thermostat.setting] >= 5 && mem[thermostat.setting] <= 30
%invariant mem[switcher.depth] <= DEPTH
%private main adversary
%expect halted
%expect proved
%expect mem[thermostat.setting] == 21

main:
    load_at r10 imports
    load_at r11 (imports + 1)
    load_at r12 (imports + 2)
    load_at r13 (imports + 3)
    leave r0
imports:
    (E, switcher.switch, switcher.end, switcher.switch)
    (E, switcher.switch, switcher.end, switcher.register)
    {0: (RO, switcher.thermostat_export, switcher.thermostat_export + 2, switcher.thermostat_export)}
    {0: (RO, switcher.plugin_export, switcher.plugin_export + 2, switcher.plugin_export)}

%scope switcher
switch:                             ; r1: an export, r2: the argument
    load_at r4 key
    unseal r1 r4 r1
    load r6 r1
    lea r1 1
    load_at r4 data
    load r5 r4
    require_lt r5 DEPTH
    add r7 r5 1
    store r4 r7
    mul r5 r5 FRAME
    point_at r4 stack
    lea r4 r5
    store r4 r0
    lea r4 1
    store r4 r8
    lea r4 1
    store r4 r9
    load r8 r1
    mov r1 0
    mov r9 0
    clear r3 r5
    sentry r0 back
    leave r6

back:                               ; r2: the result
    load_at r4 data
    load r5 r4
    require_lt 0 r5
    sub r5 r5 1
    store r4 r5
    mul r5 r5 FRAME
    point_at r4 stack
    lea r4 r5
    load r0 r4
    lea r4 1
    load r8 r4
    lea r4 1
    load r9 r4
    mov r1 0
    clear r3 r7
    ret

register:                           ; r2: the plugin's entry, r3: its globals
    load_at r4 data
    point_at r4 plugin_export
    store r4 r2
    lea r4 1
    store r4 r3
    mov r4 0
    ret

data: (RW, depth, end, depth)
depth: #0
thermostat_export:
    (E, thermostat.set, thermostat.setting, thermostat.set)
    (RW, thermostat.setting, thermostat.end, thermostat.setting)
plugin_export:
    %zero 2
key: [SU, 0, 1, 0]
stack:
    %zero DEPTH * FRAME
end:
%endscope

%scope thermostat
set:                                ; r2: a setting, r8: our globals
    require_lt 4 r2
    require_lt r2 31
    mov r9 r2
    load_at r1 plugin
    load_at r3 the_switcher
    call r3                         ; tell the plugin
    store r8 r9
    load_at r3 the_way_back
    leave r3
plugin: {0: (RO, switcher.plugin_export, switcher.plugin_export + 2, switcher.plugin_export)}
the_switcher: (E, switcher.switch, switcher.end, switcher.switch)
the_way_back: (E, switcher.switch, switcher.end, switcher.back)
setting: #18
end:
%endscope

adversary:
    sentry r2 hook
    mov r3 0
    call r11
    mov r1 r12
    mov r2 21
    call r10
    halt
hook:
    ret
    %org adversary + 150
adversary_end:
