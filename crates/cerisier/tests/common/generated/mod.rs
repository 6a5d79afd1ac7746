//! Seeded programs over the whole product of where memory lies, what the adversary gets of it and when, how it is
//! used, and the kind of contract. `system.s` is their code. Any [`COMBINATIONS`] seeds in a row have each combination
//! once, and the finer choices are random.

use std::fmt::Write;

use fastrand::Rng;

const PLACES: [&str; 6] = ["CELL", "ARRAY", "HEAP", "UNIQUE", "DATA", "SEALED"];
const SHARES: [&str; 5] = ["NOTHING", "READ", "EXECUTE", "WRITE", "PART"];
const USES: [&str; 4] = ["LOAD", "STORE", "FETCH", "CONDITION"];
const KINDS: [&str; 7] =
    ["INVARIANT", "MONOTONE", "STABLE", "ENCLAVE_STABLE", "SIGNS", "ENCRYPTS", "PRIVATE"];
const GUARDS: [&str; 3] = ["UNCHECKED", "CHECKED", "RISKY"];
const CHANNELS: [&str; 4] = ["REGISTER", "MEMORY", "OPEN_PARCEL", "SHUT_PARCEL"];

pub const COMBINATIONS: usize = PLACES.len() * SHARES.len() * 2 * USES.len() * KINDS.len();
/// It has no factor in common with their number, so that a few seeds in a row are far apart.
const STRIDE: usize = 611;

/// One point of the product.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Combination {
    pub place: &'static str,
    pub share: &'static str,
    pub is_late: bool,
    pub usage: &'static str,
    pub kind: &'static str,
}

impl Combination {
    pub fn of(seed: usize) -> Combination {
        let mut rest = seed % COMBINATIONS * STRIDE % COMBINATIONS;
        let mut next = |count: usize| {
            let digit = rest % count;
            rest /= count;
            digit
        };
        Combination {
            place: PLACES[next(PLACES.len())],
            share: SHARES[next(SHARES.len())],
            is_late: next(2) == 1,
            usage: USES[next(USES.len())],
            kind: KINDS[next(KINDS.len())],
        }
    }

    /// The word that a contract of the main program looks at, and what says that there is none yet.
    fn watched(self) -> (&'static str, &'static str) {
        match (self.usage, self.place) {
            ("CONDITION", "CELL" | "ARRAY") => ("mem[object + HEADER]", ""),
            ("CONDITION", "HEAP" | "UNIQUE" | "SEALED") => ("mem[addr(mem[kept])]", "mem[kept] == 0 || "),
            _ => ("mem[seen]", ""),
        }
    }

    fn contract(self, rng: &mut Rng) -> String {
        const UNSTARTED: &str = "addr(mem[base(it)]) == base(mem[base(it)])";
        let (word, unmade) = self.watched();
        match (self.kind, self.usage, self.place) {
            ("INVARIANT", ..) => format!("%invariant {unmade}{word} <= 10"),
            ("MONOTONE", ..) => {
                format!("%invariant mem[kept] != old(mem[kept]) || {unmade}{word} >= old({word})")
            }
            ("STABLE", ..) => format!("%stable mem[busy] == 0 && ({unmade}{word} <= 10)"),
            ("ENCLAVE_STABLE", "CONDITION", "DATA") => {
                let kept = "mem[base(it) + 1 + KEPT]";
                format!("%stable id: {UNSTARTED} || {kept} == 0 || mem[addr({kept})] <= 10")
            }
            // The adversary can plant a receipt in the data once it has one.
            ("ENCLAVE_STABLE", "CONDITION", _) => {
                let slot = "mem[base(it) + 1]";
                let phase = pick(rng, &["mem[phase] < 2", "mem[phase] == 0", "mem[phase] == 3"]);
                format!(
                    "%stable id: {phase} || end(it) == base(it) + 1 || otype({slot}) != RECEIPTS || addr({slot}) != 7"
                )
            }
            ("ENCLAVE_STABLE", ..) => {
                let own = "mem[base(it) + 1 + BUSY] == 0 && mem[base(it) + 1 + SEEN] <= 10";
                format!("%stable id: mem[busy] == 0 && ({UNSTARTED} || ({own}))")
            }
            ("SIGNS", ..) => format!("%signs id: addr(it) <= 10 && ({unmade}{word} <= 10)"),
            ("ENCRYPTS", ..) => format!("%encrypts id: addr(it) <= 10 && ({unmade}{word} <= 10)"),
            _ => {
                let ranges = [
                    "main object",
                    "(object + HEADER) (object + HEADER + 1)",
                    "heap (heap + 1)",
                    "main adversary",
                ];
                format!("%private {}", pick(rng, &ranges))
            }
        }
    }
}

fn pick(rng: &mut Rng, options: &[&'static str]) -> &'static str {
    options[rng.usize(..options.len())]
}

/// The source of the program for `seed`.
pub fn program(seed: usize) -> String {
    let (combination, rng) = (Combination::of(seed), &mut Rng::with_seed(seed as u64));
    let Combination { place, share, is_late, usage, kind } = combination;
    let perm = match share {
        "NOTHING" => "O",
        "READ" => "RO",
        "EXECUTE" => "RX",
        "WRITE" => "RW",
        _ => pick(rng, &["RO", "RX", "RW", "RW"]),
    };
    let (either, mostly) = (["0", "1"], ["0", "1", "1", "1", "1"]);
    let choices = [
        ("PLACE", place),
        ("SHARE", share),
        ("IS_LATE", either[usize::from(is_late)]),
        ("USE", usage),
        ("KIND", kind),
        ("PERM", perm),
        // The permission of a second capability that comes with the share.
        ("PREVIEW", if share == "NOTHING" { "O" } else { pick(rng, &["O", "O", "O", "RO", "RX", "RX"]) }),
        // Whether the share starts past the word that is used.
        ("OFFSET", if share == "PART" || place == "DATA" { pick(rng, &either) } else { "0" }),
        // Whether the object starts with a word that is never shared.
        ("HEADER", pick(rng, &either)),
        ("GUARD", pick(rng, &["UNCHECKED", "CHECKED", "CHECKED", "RISKY"])),
        ("CHANNEL", pick(rng, &["REGISTER", "REGISTER", "MEMORY", "OPEN_PARCEL", "SHUT_PARCEL"])),
        // Whether regions are swept and tickets are attested, a new object is wiped, and only one is made.
        ("IS_CAREFUL", pick(rng, &mostly)),
        ("WIPES", pick(rng, &mostly)),
        ("IS_ONCE", pick(rng, &mostly)),
        // What the sample adversary does.
        ("IS_LAUNCHED_LATE", pick(rng, &either)),
        ("CHEAT", pick(rng, &["0", "3", "-5", "99"])),
    ];
    let mut source = format!("; Generated from seed {seed}.\n{}\n", combination.contract(rng));
    choices.iter().for_each(|(name, value)| _ = writeln!(source, "%define {name} {value}"));
    for names in [&PLACES[..], &SHARES, &USES, &KINDS, &GUARDS, &CHANNELS] {
        names.iter().enumerate().for_each(|(value, name)| _ = writeln!(source, "%define {name} {value}"));
    }
    source + include_str!("system.s")
}
