//! Sound programs of any size, with no hint. The benchmark uses them too.

const BOOT: &str = "%include <std>
    %reg pc := (RX, main, adversary, main)
    %reg r0 := (RWX, adversary, end, adversary)
    %adversary adversary end end";
const ADVERSARY: &str = "adversary: halt\n %org adversary + 100\n end:";

fn repeated(count: usize, part: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| part(index) + "\n").collect()
}

/// `count` entry points, each with a counter and an invariant of its own.
pub fn counters(count: usize) -> String {
    counters_with(count, &repeated(count, |index| format!("%invariant mem[counters + {index}] >= 0")))
}

/// The same with one invariant for all.
pub fn counters_with_forall(count: usize) -> String {
    counters_with(count, "%invariant forall(x in counters..adversary: mem[x] >= 0)")
}

fn counters_with(count: usize, contracts: &str) -> String {
    let entries = repeated(count, |index| {
        format!(
            "entry{index}: load_at r4 cell{index}\n load r5 r4\n add r5 r5 1\n store r4 r5\n mov r4 0\n ret
             cell{index}: (RW, counters + {index}, counters + {index} + 1, counters + {index})"
        )
    });
    let table = repeated(count, |index| format!("(E, main, table, entry{index})"));
    format!(
        "{BOOT}\n{contracts}
         main: carve r1 pc RO table counters\n leave r0
         {entries} table:\n{table} counters: %zero {count}\n{ADVERSARY}"
    )
}

/// One entry that runs `body`, with a capability in r4 for `cells` words from `x` on. `x` must stay below 5.
fn straight(body: &str, cells: usize) -> String {
    format!(
        "{BOOT}\n%invariant mem[x] < 5
         main: sentry r1 entry\n leave r0
         entry: load_at r4 state
         {body} require_lt r2 5\n rewind r4\n store r4 r2\n mov r4 0\n ret
         state: (RW, x, adversary, x)\n x: %zero {cells}\n{ADVERSARY}"
    )
}

/// `count` additions and subtractions of the arguments.
pub fn arithmetic(count: usize) -> String {
    let step = |index: usize| format!("{} r2 r2 r{}", ["add", "sub", "add"][index % 3], 5 + index % 20);
    straight(&repeated(count, step), 1)
}

/// `count` stores of the arguments, each to a word of its own.
pub fn stores(count: usize) -> String {
    straight(&repeated(count, |index| format!("lea r4 1\n store r4 r{}", 5 + index % 20)), count + 1)
}

/// `count` tests of the arguments, each of which may skip an addition.
pub fn tests_in_a_row(count: usize) -> String {
    let test = |index| format!("branch_z r{} skip{index}\n add r2 r2 1\n skip{index}:", 5 + index % 20);
    straight(&repeated(count, test), 1)
}
