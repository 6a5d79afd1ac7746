//! What the search learns about a program before it starts.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cerisier_emu::{Limits, Machine, Place};
use cerisier_image::{Adversary, Condition, Contract, Image, Term};
use cerisier_isa::{Cap, Instr, Int, Opcode, Operand, Perm, Reg, Word};

use super::memos::Memos;
use super::sample::Sample;
use super::stage::{MAX_STEPS, callback, runs_in};
use crate::Unfit;
use crate::attack::base::deadline::Deadline;
use crate::attack::base::plan::OWN_ENCLAVE_WORDS;
use crate::contracts::{Judge, Memo};

/// The steps that every run may take, besides four times those of the sample.
const MIN_BUDGET: u64 = 20_000;
const MAX_SCRATCH: u32 = 64;
/// The memory that a run may add; one that doubles an integer stops here.
const MAX_GROWTH: u64 = 16 << 20;
const MAX_CONSTANTS: usize = 4096;

pub struct Target<'a> {
    pub image: &'a Image,
    pub deadline: Deadline<'a>,
    pub adversary: Adversary,
    /// The part of the code region that callbacks cover. The rest may serve as buffers and enclaves.
    pub body: Range<u32>,
    pub judge: Judge<'a>,
    pub memos: Memos,
    /// The machine when the adversary first has a say, with no code of the adversary's in it.
    pub start: Machine,
    /// Whether that is before it gets control, since boot reads from its code region.
    pub boot_reads: bool,
    /// The words that the program links into that region. Each adversary keeps them in place.
    pub linked: BTreeMap<u32, Word>,
    /// The steps that a run may take from there.
    pub budget: u64,
    pub sample: Sample,
    /// The addresses of trusted instructions: those outside the adversary's region, and in the enclaves that it carries.
    pub instructions: BTreeSet<u32>,
    /// Those that run before the adversary gets control.
    pub prologue: BTreeSet<u32>,
    /// The enclaves that the adversary can make from its material, each with its identity.
    pub carried: Vec<(Range<u32>, Int)>,
    /// The integers that trusted code and contracts mention.
    pub constants: Vec<Int>,
    /// The addresses and the registers that contracts mention.
    pub watched: Vec<u32>,
    pub watched_registers: Vec<Reg>,
    /// Whether a contract speaks of an enclave's data.
    pub watches_data: bool,
    pub private: Vec<Range<u32>>,
    /// Whether keys of the adversary's own could matter.
    pub uses_seals: bool,
}

impl<'a> Target<'a> {
    /// If the deadline passes meanwhile, the result is of no use but for its counts.
    pub fn new(image: &'a Image, deadline: Deadline<'a>) -> Result<Target<'a>, Unfit> {
        let adversary = image.adversary.as_ref().ok_or(Unfit::NoAdversary)?.item;
        if image.contracts.is_empty() {
            return Err(Unfit::NoContract);
        }
        let scratch = (adversary.code().len() as u32 / 2).min(MAX_SCRATCH);
        let (judge, body) = (Judge::new(image), adversary.base..adversary.code_end - scratch);
        let memos = Memos::new(image);
        let (mut start, prologue) = first_say(image, adversary, &judge, memos.fresh(), deadline)?;
        let boot_reads = loads_from(&mut start, &adversary.code());
        let sample = Sample::record(&start, adversary, body.clone(), boot_reads, deadline);
        let linked = image.linked_words().filter(|(addr, _)| adversary.code().contains(addr));
        let linked: BTreeMap<u32, Word> = linked.map(|(addr, word)| (addr, word.clone())).collect();
        for (addr, _) in image.words_in(adversary.code()).filter(|(addr, _)| !linked.contains_key(addr)) {
            start.set(Place::Mem(addr), Word::ZERO);
        }
        let mut target = Target {
            image,
            deadline,
            adversary,
            body,
            judge,
            memos,
            start,
            boot_reads,
            linked,
            budget: MIN_BUDGET + 4 * sample.steps,
            sample,
            instructions: BTreeSet::new(),
            prologue,
            carried: Vec::new(),
            constants: Vec::new(),
            watched: Vec::new(),
            watched_registers: Vec::new(),
            watches_data: false,
            private: Vec::new(),
            uses_seals: false,
        };
        let mut constants = BTreeSet::new();
        target.read_code(&mut constants);
        target.read_contracts(&mut constants);
        target.find_enclaves();
        let stride = constants.len().div_ceil(MAX_CONSTANTS).max(1);
        target.constants = constants.into_iter().step_by(stride).chain([Int::ZERO]).collect();
        Ok(target)
    }

    fn read_code(&mut self, constants: &mut BTreeSet<Int>) {
        let debug = &self.image.debug;
        for (addr, word) in self.image.words().filter(|(addr, _)| !self.adversary.code().contains(addr)) {
            let Some(int) = word.as_int() else { continue };
            let Some(instr) =
                Instr::decode(&int).filter(|_| debug.origin(addr).is_none_or(|origin| origin.is_instruction))
            else {
                constants.insert(int);
                continue;
            };
            self.instructions.insert(addr);
            self.uses_seals |=
                matches!(instr.opcode(), Opcode::Seal | Opcode::Unseal | Opcode::GetOType | Opcode::EStoreId);
            // Offsets and permissions are plumbing, and would crowd out the integers that mean something.
            if !matches!(instr.opcode(), Opcode::Lea | Opcode::Restrict) {
                constants.extend(
                    instr
                        .operands()
                        .filter_map(|operand| if let Operand::Imm(int) = operand { Some(int) } else { None }),
                );
            }
        }
    }

    fn read_contracts(&mut self, constants: &mut BTreeSet<Int>) {
        for clause in &self.image.contracts {
            match &clause.item {
                Contract::Private(range) if !range.is_empty() => {
                    self.watched.extend([range.start, range.end - 1]);
                    self.private.push(range.clone());
                }
                other => constants.extend(other.identity().cloned()),
            }
            self.watches_data |= matches!(clause.item, Contract::Stable { identity: Some(_), .. });
            let Some(condition) = clause.item.condition() else { continue };
            // The registers of an assertion are chosen when it is reached.
            let (terms, is_assertion) = (condition.terms(), matches!(clause.item, Contract::Assert { .. }));
            for (index, term) in terms.iter().enumerate() {
                match (term, terms.get(index + 1)) {
                    (Term::Word(word), Some(Term::Mem)) => {
                        self.watched.extend(word.as_int().and_then(|int| int.to_u32()))
                    }
                    (Term::Word(word), _) => constants.extend(word.as_int()),
                    (Term::Reg(reg), _) if *reg != Reg::PC && !is_assertion => {
                        self.watched_registers.push(*reg)
                    }
                    (Term::ForallSealed(..), _) => self.uses_seals = true,
                    (Term::Forall(_) | Term::Sum(_), _) => {
                        self.watched.extend(ends(condition, index).into_iter().flatten())
                    }
                    _ => {}
                }
            }
        }
    }

    fn find_enclaves(&mut self) {
        let material = self.adversary.code_end..self.adversary.end;
        let named = self.image.identities().into_iter().map(|identity| identity.range);
        let mut ranges: Vec<_> =
            named.chain(self.sample.enclaves.iter().map(|enclave| enclave.code.clone())).collect();
        ranges.retain(|range| material.start <= range.start && range.end <= material.end);
        // A shorter range at the same base is a pre-identity.
        ranges.sort_by_key(|range| (range.start, std::cmp::Reverse(range.end)));
        ranges.dedup_by_key(|range| range.start);
        self.carried = ranges
            .into_iter()
            .filter_map(|range| Some((range.clone(), self.image.identity(range).ok()?)))
            .collect();
        let is_carried = |addr: &u32| self.carried.iter().any(|(code, _)| code.contains(addr));
        self.instructions.retain(|addr| !material.contains(addr) || is_carried(addr));
    }

    /// The steps for most runs. Trusted code that is sent round in a circle would otherwise take most of the time.
    pub fn brief_budget(&self) -> u64 {
        self.budget - MIN_BUDGET + MIN_BUDGET / 8
    }

    /// A callback as plans write it. Playing gives each an address of its own, and compiling the real one.
    pub fn callback(&self, perm: Perm) -> Word {
        callback(&self.body, perm).into()
    }

    pub fn is_callback(&self, word: &Word) -> bool {
        word.as_cap()
            .is_some_and(|cap| cap.range() == self.body && Perm::E.flows_to(cap.perm) && cap.in_bounds())
    }

    /// Whether the adversary is free to make any move. It is not while an enclave of its own making runs, or a word
    /// that it has left as data, which trusted code may have checked.
    pub fn has_control(&self, machine: &Machine) -> Option<Cap> {
        let pc = machine.pc().filter(|&pc| runs_in(pc, &self.adversary.code()))?;
        let is_free = machine.memory(pc.addr).is_zero() || self.is_callback(&pc.into());
        (is_free && machine.enclaves().iter().all(|enclave| !enclave.code.contains(&pc.addr))).then_some(pc)
    }

    /// Whether an enclave with this identity runs the program's own code.
    pub fn is_genuine(&self, identity: &Int) -> bool {
        self.carried.iter().any(|(_, carried)| carried == identity)
    }

    /// Where an enclave of the adversary's own making takes least room from its code.
    pub fn own_enclave_base(&self) -> u32 {
        self.adversary.code_end.saturating_sub(OWN_ENCLAVE_WORDS)
    }
}

/// The first and the last address that the quantifier at `index` reads, if it has constant bounds and reads `mem[i]`.
fn ends(condition: &Condition, index: usize) -> Option<[u32; 2]> {
    let (terms, body) = (condition.terms(), condition.body(index)?.indices());
    let [.., Term::Word(from), Term::Word(to)] = &terms[..body.start] else { return None };
    let (from, to) = (from.as_int()?.to_u32()?, to.as_int()?.to_u32()?);
    let reads_member = terms[body].windows(2).any(|pair| matches!(pair, [Term::Variable(_), Term::Mem]));
    (reads_member && from < to).then(|| [from, to - 1])
}

/// Whether the next step is one from outside `code` that loads from there.
fn loads_from(machine: &mut Machine, code: &Range<u32>) -> bool {
    let Some(&Instr::Load(_, cap)) = machine.next_instr() else { return false };
    let is_there = |cap: Option<Cap>| cap.is_some_and(|cap| code.contains(&cap.addr));
    is_there(machine.register(cap).as_cap()) && !is_there(machine.pc())
}

/// The machine when the adversary gets control, its code is about to be read or a contract breaks; and the addresses
/// that ran until then.
fn first_say(
    image: &Image,
    adversary: Adversary,
    judge: &Judge,
    mut memo: Memo,
    deadline: Deadline,
) -> Result<(Machine, BTreeSet<u32>), Unfit> {
    let memory = Machine::new(image, Limits::DEFAULT).bytes_in_use();
    let mut machine = Machine::new(image, Limits::DEFAULT.with_max_memory(2 * memory + MAX_GROWTH));
    let mut prologue = BTreeSet::new();
    let mut is_violated = judge.boot(&machine).is_some();
    while !is_violated
        && !deadline.has_passed_at(machine.steps())
        && !machine.pc().is_some_and(|pc| runs_in(pc, &adversary.code()))
        && !loads_from(&mut machine, &adversary.code())
    {
        let step = machine.step().filter(|step| step.number < MAX_STEPS).ok_or(Unfit::NoControl)?;
        prologue.extend(step.addr());
        is_violated = judge.step(&machine, &step, &mut memo).is_some();
    }
    Ok((machine, prologue))
}
