//! The monitor keeps quantifiers, the history of seals and assertions up to date, and misses no step that breaks one.

use std::collections::BTreeMap;

use cerisier_emu::Machine;
use cerisier_image::Image;
use fastrand::Rng;

use crate::oracle::{LIMITS, STEPS, build, compare};

/// `r1` is for the table, `r2` a key for every otype, and `r3` a way to the adversary, which stores and comes back.
/// The first enclave gets otypes that have sealed words already.
const FRAME: &str = "
    %include <std>
    %reg pc := (RWX, 0, adversary, 0)
    %reg r1 := (RW, table, table + 12, table)
    %reg r2 := [SU, 0, 4, 0]
    %reg r3 := (E, adversary, table, adversary)
    %reg r4 := (RX, code, code + 2, code)
    %reg r5 := (RW, code + 2, code + 4, code + 3)
    %reg r6 := {1: (RO, table, table + 1, table + 7)}
    %adversary adversary table table
    %define id identity(code, code + 2)
    start:
    BODY
        goto start
    adversary:
        store r1 r7
        add r7 r7 1
        jmp r0
    table:
        %zero 12
    code:
        #0
        halt";

struct Generator {
    rng: Rng,
    /// The variables in force, each with whether it is a sealed word's contents.
    bound: Vec<bool>,
    may_look_back: bool,
}

impl Generator {
    fn body(&mut self) -> Vec<String> {
        let mut lines: Vec<String> = (0..self.rng.usize(6..16)).map(|_| self.action()).collect();
        // The `einit` happens in the second round or the third, or never.
        let round = self.rng.u8(1..4);
        let init = format!("add r12 r12 1\nsub r13 r12 {round}\nbranch_nz r13 past\neinit r4 r5\npast:");
        lines.insert(self.rng.usize(..lines.len()), init);
        lines
    }

    fn action(&mut self) -> String {
        let point = format!("point_at r1 (table + {})", self.rng.u8(..12));
        match self.rng.u8(..10) {
            0..3 => format!("{point}\nstore r1 {}", self.rng.i8(-2..9)),
            3..5 => format!("{point}\nload r8 r1\nadd r8 r8 {}\nstore r1 r8\nmov r8 0", self.rng.i8(-2..3)),
            5 => format!("add r9 r9 {}", self.rng.i8(-1..3)),
            6 | 7 => format!("point_at r2 {}\nmov r10 r1\nlea r10 r12\nseal r10 r2 r10", self.rng.u8(..3)),
            8 => "sentry r0 (&CURRENT_ADDR + 3)\njmp r3".into(),
            _ => format!("{point}\nload r8 r1\nstore r1 r1\nstore r1 r8"),
        }
    }

    /// A small integer, which may read anything.
    fn atom(&mut self) -> String {
        match (self.rng.u8(..10), self.bound.len()) {
            (0..6, count @ 1..) => {
                let depth = self.rng.usize(..count);
                let variable =
                    if self.bound[depth] { format!("(addr(v{depth}) - table)") } else { format!("v{depth}") };
                if self.rng.u8(..3) == 0 { variable } else { format!("mem[table + {variable}]") }
            }
            (6, _) => "r9".into(),
            (7, _) => self.rng.choice(["(data(id) != 0)", "(steps / 100)", "3", "-1"]).unwrap().into(),
            _ => format!("mem[table + {}]", self.rng.u8(..12)),
        }
    }

    fn quantifier(&mut self, size: u8) -> String {
        let (variable, kind) = (format!("v{}", self.bound.len()), self.rng.u8(..5));
        let domain = match (kind, self.rng.u8(..4)) {
            (0, _) => self
                .rng
                .choice(["sealed(0)", "sealed(1)", "sealed(r9 % 3)", "signed(id)", "encrypted(id)"])
                .unwrap()
                .into(),
            (_, 0) => format!("{}..{} + 4", self.atom(), self.atom()),
            (_, 1) => format!("0..{}", self.atom()),
            _ => format!("{}..{}", self.rng.i8(-1..4), self.rng.u8(4..13)),
        };
        self.bound.push(kind == 0);
        let body = self.expression(size);
        self.bound.pop();
        match kind {
            0 | 1 => format!("forall({variable} in {domain}: {body} != {})", self.rng.u8(1..9)),
            _ => format!("sum({variable} in {domain}: {body})"),
        }
    }

    fn expression(&mut self, size: u8) -> String {
        match self.rng.u8(..8) {
            _ if size == 0 => self.atom(),
            0..3 if self.bound.len() < 2 => self.quantifier(size - 1),
            3 if std::mem::take(&mut self.may_look_back) => format!("old({})", self.expression(size)),
            _ => {
                let operator = self.rng.choice(["+", "+", "+", "-", "-", "<", "&&", "||", "==>"]).unwrap();
                format!("({} {operator} {})", self.expression(size - 1), self.expression(size - 1))
            }
        }
    }
}

/// A program, with a contract that some expression never has a value that it takes late in the run.
fn program(seed: u64) -> Image {
    let mut generator = Generator { rng: Rng::with_seed(seed), bound: Vec::new(), may_look_back: false };
    let mut body = generator.body();
    let plain = build(&FRAME.replace("BODY", &body.join("\n")));
    let kind = generator.rng.u8(..8);
    let (size, whole) = (generator.rng.u8(..3), generator.rng.bool());
    generator.may_look_back = kind < 2;
    let mut expression = generator.quantifier(size);
    if !whole {
        expression = format!("({} + {expression})", generator.expression(size));
    }
    let mut machine = Machine::with_history(&plain, LIMITS);
    machine.run_to(generator.rng.u64(..STEPS));
    let condition = cerisier_asm::condition(&expression.replace("old(", "("), &plain).unwrap();
    let value = condition.evaluate(&machine, None).unwrap_or_default();
    let contract = match kind {
        0 if !expression.contains("old(") => format!("%invariant {expression} <= old({expression}) + 2"),
        0..4 => format!("%invariant {expression} != {value}"),
        4 => format!("%stable {expression} != {value}"),
        5 => format!("%signs id: forall(w in signed(id): addr(w) != addr(it)) || {expression} != {value}"),
        _ => format!("%assert {expression} != {value}"),
    };
    body.insert(generator.rng.usize(..body.len()), contract);
    build(&FRAME.replace("BODY", &body.join("\n")))
}

#[test]
fn quantifiers_stop_the_fast_loop_where_judging_every_step_does() {
    let mut met = BTreeMap::<&str, u32>::new();
    for seed in 0..3000 {
        let image = program(seed);
        if compare(&image, seed).is_some_and(|(violation, _)| violation.step > 40) {
            let text = image.contracts[0].item.directive(None);
            let forms = [
                "%invariant",
                "%stable",
                "%signs",
                "%assert",
                "old(",
                "sealed(",
                "encrypted(",
                "data(",
                "..mem",
                "v1",
            ];
            forms
                .into_iter()
                .filter(|form| text.contains(form))
                .for_each(|form| *met.entry(form).or_default() += 1);
        }
    }
    assert!(met.len() == 10 && met.values().all(|&count| count >= 3), "{met:?}");
}
