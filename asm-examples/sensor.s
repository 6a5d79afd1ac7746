; Trusted sensor readout.
;
; A client wants a processed reading from a sensor that an adversary manages. One enclave, the
; reader, takes sole ownership of the sensor. A second, the transformer, attests the reader and
; doubles what it reads. The client attests the transformer, and so trusts the whole chain.
;
; Here the enclaves sign entry points and not results: a signed sentry says "calling this runs my
; code". A word of memory stands in for the sensor, which always reads 21.
;
;   client        adversary         reader          transformer
;     |- callback -->|                |                  |
;     |              |-- sensor ----->|  checks that nobody else holds it
;     |              |<- {read}, key -|                  |
;     |              |-- {read}, key ------------------->|  attests the reader
;     |              |<- {use}, key ---------------------|
;     |<- {use}, key-|
;     |-- attests the transformer, calls use ----------->|
;     |                               |<-- read ---------|
;     |                               |-- 21 ----------->|
;     |<- 42 --------------------------------------------|
;
; Try: cerisier debug sensor.s

%include <std>

%define reader_id identity(reader.base, reader.data)
%define transformer_id identity(transformer.base, transformer.data)

%reg pc := (RWX, client.main, client.end, client.main)
%reg r0 := (RWX, adversary.main, adversary.end, adversary.main)

%adversary adversary.main adversary.code_end adversary.end
%invariant mem[assert.flag] == 0
%private client.main assert.end
%signs reader_id: it == (E, reader.base, reader.data, reader.read)
%signs transformer_id: it == (E, transformer.base, transformer.data, transformer.use)

%expect halted

; dst = the second word of an enclave's data, which both enclaves keep a capability in.
%macro private_slot(dst: reg)
    enclave_data $dst
    lea $dst 1
%endmacro

; ---- Trusted ---------------------------------------------------------------------------------

%scope client
main:
    sentry r1 callback
    leave r0

callback:                           ; r1: the signed entry to `use`, r2: the key that opens it
    attest r1 transformer_id
    unseal r1 r2 r1
    call r1
    load_at r2 links
    ASSERT r2 r1 42
    halt
links:
    linking_table
end:
%endscope

%include <assert_routine>

; ---- Untrusted -------------------------------------------------------------------------------

%scope adversary
main:                               ; r0: its whole region, r1: the client's callback
    mov r10 r1
    mov r20 r0
    mov r0 0
    subseg pc main code_end
    launch r11 r20 reader.base reader.data reader.end
    launch r12 r20 transformer.base transformer.data transformer.end

    carve r1 r20 RW sensor (sensor + 1)
    mov r20 0                       ; its last other capability for the sensor
    call r11
    call r12                        ; r1 and r2 go from each party to the next as they came
    leave r10
    %org main + 120
code_end:
%endscope

%scope reader
base:
    #0
start:                              ; r1: the sensor; gives r1: the signed entry to `read`, r2: its key
    require_perm r1 RW
    require_unique r1               ; or the adversary could write its own readings
    store r1 21                     ; switches the sensor on
    private_slot r2
    store r2 r1
    sentry r1 read
    sign r1 r2
    ret

read:                               ; gives r1: a reading
    private_slot r1
    load r1 r1                      ; the sensor
    load r1 r1
    ret
data:
    %zero 2                         ; the keys, and the sensor
end:
%endscope

%scope transformer
base:
    #0
start:                              ; r1, r2: the signed entry to `read`, and its key; gives the same for `use`
    attest r1 reader_id
    unseal r1 r2 r1
    private_slot r2
    store r2 r1
    sentry r1 use
    sign r1 r2
    ret

use:                                ; gives r1: twice a reading
    mov r3 r0                       ; `read` is trusted by now to leave r3 alone
    private_slot r1
    load r1 r1
    call r1
    add r1 r1 r1
    leave r3
data:
    %zero 2                         ; the keys, and the entry to `read`
end:
%endscope

sensor:
    #0

%scope adversary
end:
%endscope

%expect proved
