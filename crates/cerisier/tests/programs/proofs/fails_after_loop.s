; Both entries count down in one loop. `good` then returns, and `bad` always fails.
%include <std>
%reg pc := (RWX, main, adversary, main)
%reg r0 := (RWX, adversary, end, adversary)
%adversary adversary end end
%private main adversary
%expect proved

main:
    sentry r1 good
    sentry r2 bad
    leave r0
good:
    sentry r6 done
    goto count_down
bad:
    sentry r6 refuse
count_down:
    branch_lt r3 1 counted
    sub r3 r3 1
    goto count_down
counted:
    jmp r6
done:
    mov r6 0
    ret
refuse:
    fail
adversary:
    halt
    %org adversary + 50
end:
