//! The same at each bound of each instruction.
//!
//! A case is a list of choices on a tiny machine. From a few seeded ones in which the instruction succeeds, each choice in
//! turn takes all its values. So each condition is crossed while the others hold.

use std::collections::BTreeSet;

use cerisier_image::Image;
use cerisier_isa::{Opcode, OperandKind, Perm};

use crate::coq::assert_all;
use crate::machine::{after, case, image};

const ADDR_MAX: u32 = 8;
const OTYPE_MAX: u32 = 5;
/// The successes of each instruction from which the choices are varied.
const STARTS: usize = 4;
const CHOICES: usize = 40;

/// Hands out the choices of a case, and notes how many values each has.
struct Choices<'a> {
    values: &'a [u32],
    counts: Vec<u32>,
}

impl Choices<'_> {
    fn below(&mut self, count: u32) -> u32 {
        self.counts.push(count);
        self.values[self.counts.len() - 1] % count
    }

    /// It is 0 unless it is the one that is varied. Operands that share a register would hide each other's bounds.
    fn mostly_first(&mut self, count: u32) -> u32 {
        let choice = self.below(count);
        if choice == self.values[self.counts.len() - 1] { choice } else { 0 }
    }

    fn word(&mut self, opcode: Opcode) -> String {
        let kind = self.below(3);
        if kind == 0 && opcode == Opcode::Restrict {
            return self.below(u32::from(Perm::RWX.code()) + 2).to_string();
        } else if kind == 0 {
            return (i64::from(self.below(2 * ADDR_MAX + 3)) - i64::from(ADDR_MAX + 1)).to_string();
        }
        let perm = Perm::ALL[self.below(Perm::ALL.len() as u32) as usize];
        let [base, end, addr] =
            [(); 3].map(|()| self.below(1 + if perm.is_sealing() { OTYPE_MAX } else { ADDR_MAX }));
        let fields = format!("{}, {base}, {end}, {addr}", perm.name());
        let plain = if perm.is_sealing() { format!("[{fields}]") } else { format!("({fields})") };
        if kind == 1 { plain } else { format!("{{{}: {plain}}}", self.below(OTYPE_MAX + 1)) }
    }
}

/// These do nothing unless an `einit` comes first.
fn steps(opcode: Opcode) -> u32 {
    if matches!(opcode, Opcode::EDeinit | Opcode::EStoreId) { 2 } else { 1 }
}

/// The program that `values` choose, and how many values each choice has.
fn program(opcode: Opcode, values: &[u32]) -> (String, Vec<u32>) {
    let mut choices = Choices { values, counts: Vec::new() };
    let (at, counter) = (choices.below(ADDR_MAX), choices.below(OTYPE_MAX / 2 + 1));
    let mut source =
        format!("%enclave_counter {counter}\n%reg pc := (RX, {at}, {}, {at})\n", at + steps(opcode));
    let mut instr = opcode.mnemonic().to_owned();
    for (index, (_, kind)) in (1..).zip(opcode.operands()) {
        let name = [format!("r{index}"), "r1".into(), "pc".into()][choices.mostly_first(3) as usize].clone();
        instr += &format!(" {name}");
        if *kind != OperandKind::Out {
            source += &format!("%reg r{index} := {}\n", choices.word(opcode));
        }
    }
    if steps(opcode) == 2 {
        source += "%reg r8 := (RX, 6, 7, 6)\n%reg r9 := (RW, 7, 8, 7)\n";
        instr.insert_str(0, "einit r8 r9\n");
    }
    let mut lines = vec![(at, instr)];
    if matches!(opcode, Opcode::Load | Opcode::IsUnique | Opcode::EInit) {
        lines.push((choices.below(ADDR_MAX), format!("#{}", choices.word(opcode))));
    }
    lines.sort();
    source.extend(lines.iter().map(|(addr, line)| format!("%org {addr}\n{line}\n")));
    (source, choices.counts)
}

fn assembled(source: &str) -> Option<Image> {
    image(source, Some(ADDR_MAX), Some(OTYPE_MAX))
}

fn programs(opcode: Opcode) -> BTreeSet<String> {
    let succeeds = |values: &Vec<u32>| {
        let may_stop = matches!(opcode, Opcode::Halt | Opcode::Fail);
        assembled(&program(opcode, values).0)
            .is_some_and(|it| may_stop || after(&it, steps(opcode).into()).is_running())
    };
    let mut random = fastrand::Rng::with_seed(opcode as u64);
    let drawn = std::iter::repeat_with(|| (0..CHOICES).map(|_| random.u32(..)).collect::<Vec<_>>());
    let mut programs = BTreeSet::new();
    for start in drawn.filter(succeeds).take(STARTS) {
        for (index, count) in program(opcode, &start).1.into_iter().enumerate() {
            let varied = |value| [&start[..index], &[value], &start[index + 1..]].concat();
            programs.extend((0..count).map(|value| program(opcode, &varied(value)).0));
        }
    }
    programs
}

#[test]
#[ignore = "needs coqc"]
fn it_agrees_at_each_bound_of_each_instruction() {
    let mut cases = Vec::new();
    for &opcode in Opcode::ALL {
        let images = programs(opcode).into_iter().filter_map(|source| Some((assembled(&source)?, source)));
        cases.extend(images.map(|(image, source)| case(source, &image, steps(opcode).into())));
    }
    assert!(cases.len() > 100 * Opcode::ALL.len(), "only {} cases", cases.len());
    assert_all(&cases);
}
