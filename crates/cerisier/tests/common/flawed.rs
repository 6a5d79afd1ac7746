//! The flawed programs that `attack` must break, each with its sound twin. The benchmark uses them too.

/// A program of `asm-examples/`, and the edits that put its flaw in, or take it out.
pub struct Flawed {
    pub flaw: &'static str,
    file: &'static str,
    edits: &'static [(&'static str, &'static str)],
}

#[rustfmt::skip]
pub const FLAWED: [Flawed; 12] = [
    Flawed { flaw: "identity check left out", file: "soc.s", edits: &[("attest r1 soc_id", "")] },
    Flawed { flaw: "signing key returned unrestricted", file: "soc.s", edits: &[("sign r1 r2", "signing_key r2\nseal r1 r2 r1")] },
    Flawed { flaw: "private capability left in a register", file: "soc.s", edits: &[("    leave r0\n", "load_at r7 links\nleave r0\n")] },
    Flawed { flaw: "callback not made a sentry", file: "soc.s", edits: &[("sentry r1 callback", "address_of r1 callback\nrestrict r1 RX")] },
    Flawed { flaw: "enclave signs its caller's value", file: "flawed/signs_anything.s", edits: &[("add r3 r3 r3", "add r3 21 21")] },
    Flawed { flaw: "sensor without `isunique`", file: "sensor.s", edits: &[("require_unique r1", "")] },
    Flawed { flaw: "transformer does not attest the sensor", file: "sensor.s", edits: &[("attest r1 reader_id", "")] },
    Flawed { flaw: "one side of mutual attestation skipped", file: "mutual_attestation.s", edits: &[("1) table\n    attest r1 r5", "1) table")] },
    Flawed { flaw: "bounds off by one", file: "flawed/off_by_one.s", edits: &[("require_lt r2 5", "require_lt r2 4")] },
    Flawed { flaw: "value read again after a callback", file: "flawed/read_twice.s", edits: &[("load r5 r2                ", "mov r5 250")] },
    Flawed { flaw: "state confused by re-entry", file: "flawed/reentry.s", edits: &[("    adjust balance -100\n", ""), ("    call r3 ", "adjust balance -100\ncall r3 ")] },
    Flawed { flaw: "entry point trusts a caller's capability", file: "flawed/trusts_caller.s", edits: &[("geta r3 r2", "load r3 r2\ngeta r3 r2")] },
];

impl Flawed {
    /// The program with the flaw. Of its contracts only the invariant stays, which is the hardest to
    /// break: the others give the game away earlier.
    pub fn broken(&self) -> String {
        super::systems::only_invariant(&self.source(!self.is_lesson()))
    }

    pub fn sound(&self) -> String {
        self.source(self.is_lesson())
    }

    fn is_lesson(&self) -> bool {
        self.file.starts_with("flawed/")
    }

    fn source(&self, is_edited: bool) -> String {
        let path = format!("{}/../../asm-examples/{}", env!("CARGO_MANIFEST_DIR"), self.file);
        self.edits.iter().filter(|_| is_edited).fold(
            std::fs::read_to_string(path).unwrap(),
            |source, (old, new)| {
                assert_eq!(source.matches(old).count(), 1, "`{old}` must occur once in {}", self.file);
                source.replace(old, new)
            },
        )
    }
}
