//! The trusted code that can never run. An *alarm* is left out: code that only raises an assertion's flag is just
//! what a proof should show to be dead.

use std::collections::{BTreeMap, BTreeSet};

use cerisier_asm::Diagnostic;
use cerisier_emu::{Limits, Machine, Place, Status, Step};
use cerisier_image::{Condition, Contract, Term};
use cerisier_isa::{Cap, Instr, Opcode, Operand, Operator, Perm, Reg, Word};

use super::Report;

const MAX_SHOWN: usize = 20;
/// The most instructions in an alarm, and the most stretches of dead code that are tried as one.
const MAX_ALARM: usize = 64;
const MAX_TRIED: usize = 1000;

/// Instructions by address.
type Code = BTreeMap<u32, Instr>;

/// Whether the next word is reached only by a jump.
fn ends_stretch(instr: &Instr) -> bool {
    matches!(instr, Instr::Jmp(_) | Instr::Lea(Reg::PC, _) | Instr::Halt | Instr::Fail)
}

fn stretches(code: &Code) -> Vec<Vec<u32>> {
    let addrs: Vec<u32> = code.keys().copied().collect();
    addrs.chunk_by(|a, b| a + 1 == *b && !ends_stretch(&code[a])).map(<[u32]>::to_vec).collect()
}

impl Report<'_> {
    /// Where some entry `is_blocked`, what follows a `fail` is what a check guards, and no alarm.
    pub fn dead_code(&self, executed: &BTreeSet<u32>, is_blocked: bool) -> Option<Diagnostic> {
        let mut dead = self.trusted_code();
        dead.retain(|addr, _| !executed.contains(addr));
        let is_guarded = |start: u32| {
            is_blocked
                && start
                    .checked_sub(1)
                    .is_some_and(|addr| self.image.word(addr).as_instr() == Some(Instr::Fail))
        };
        let starts = stretches(&dead).into_iter().map(|stretch| stretch[0]);
        let starts = starts.filter(|&start| dead[&start] != Instr::Fail && !is_guarded(start));
        let mut machine = None;
        let alarms = starts.take(MAX_TRIED).filter_map(|start| {
            self.alarm(machine.get_or_insert_with(|| Machine::new(self.image, Limits::DEFAULT)), &dead, start)
        });
        for addr in alarms.flatten().collect::<Vec<_>>() {
            dead.remove(&addr);
        }
        let (starts, [one, many]) = match self.image.debug.origins.is_empty() {
            true => (dead_stretches(&dead), ["stretch", "stretches"]),
            false => (self.dead_lines(&dead), ["line", "lines"]),
        };
        let (&first, others) = starts.split_first()?;
        let amount = if others.is_empty() { format!("1 {one}") } else { format!("{} {many}", starts.len()) };
        let warning = Diagnostic::warning(format!("{amount} of trusted code can never run"));
        let warning = match self.span(first) {
            Some(span) => warning.at(span, "no run comes here"),
            None => warning.note(format!("no run comes to {}", self.place(first))),
        };
        let shown = others.iter().take(MAX_SHOWN).map(|&addr| format!("nor can {}", self.place(addr)));
        let more = (others.len() > MAX_SHOWN).then(|| format!("and {} more", others.len() - MAX_SHOWN));
        Some(warning.notes(shown.chain(more)))
    }

    /// Without source, each word that is an instruction is taken for one.
    fn trusted_code(&self) -> Code {
        let (debug, enclaves) = (&self.image.debug, &self.certificate.layout.enclaves);
        let is_trusted = |addr: &u32| {
            enclaves.iter().any(|enclave| enclave.range.contains(addr))
                || self.image.adversary.iter().all(|clause| !clause.item.region().contains(addr))
        };
        let is_code =
            |addr| debug.origin(addr).map_or(debug.origins.is_empty(), |origin| origin.is_instruction);
        let words = self.image.words().filter(|(addr, _)| is_trusted(addr) && is_code(*addr));
        words.filter_map(|(addr, word)| Some((addr, word.as_instr()?))).collect()
    }

    /// The first address of each statement of the user's of which every instruction is in `dead`.
    fn dead_lines(&self, dead: &Code) -> Vec<u32> {
        let sources = &self.image.debug.sources;
        let mut statements = BTreeMap::new();
        for addr in self.trusted_code().into_keys() {
            let Some(span) = self.span(addr).filter(|&span| !sources.is_built_in(span)) else { continue };
            let text = sources.text(span).trim();
            // A `fail` that cannot run is a check that always passes.
            if !text.eq_ignore_ascii_case("fail") && !text.starts_with("%include") {
                let (_, is_dead) = statements.entry((span.start, span.end)).or_insert((addr, true));
                *is_dead &= dead.contains_key(&addr);
            }
        }
        let mut starts: Vec<u32> =
            statements.into_values().filter_map(|(addr, is_dead)| is_dead.then_some(addr)).collect();
        starts.sort_unstable();
        starts
    }

    /// The dead code that runs from `start` on, if it tests nothing, and does nothing but raise a flag.
    /// It is tried on `machine`, which is at boot and is left so.
    fn alarm(&self, machine: &mut Machine, dead: &Code, start: u32) -> Option<Vec<u32>> {
        let pc = |addr| Word::from(Cap::new(Perm::RWX, 0, self.image.addr_max, addr));
        let (mut steps, mut passed) = (Vec::<Step>::new(), Vec::new());
        let (mut raises, mut is_plain) = (false, true);
        machine.set(Place::Reg(Reg::PC), pc(start));
        while let Some((&addr, instr)) = machine.pc().and_then(|pc| dead.get_key_value(&pc.addr))
            && is_plain
            && machine.is_running()
            && passed.len() < MAX_ALARM
        {
            passed.push(addr);
            let kept = self.kept_contracts(machine, instr);
            let Some(step) = machine.step() else { break };
            // What live code leaves in the registers is not known here, so an instruction that needs it is passed over.
            let is_unknown = matches!(machine.status(), Status::Failed(_)) && *instr != Instr::Fail;
            match instr {
                Instr::Store(_, value) if is_unknown => is_plain = self.could_raise_flag(value),
                Instr::Store(..) => is_plain = raises || self.kept_contracts(machine, instr) < kept,
                Instr::Jnz(..) | Instr::Seal(..) | Instr::EInit(..) | Instr::EDeinit(_) => is_plain = false,
                _ => {}
            }
            raises |= instr.opcode() == Opcode::Store;
            if is_unknown {
                machine.undo(&step);
                machine.set(Place::Reg(Reg::PC), pc(addr + 1));
            } else {
                steps.push(step);
            }
        }
        steps.iter().rev().for_each(|step| machine.undo(step));
        (raises && is_plain).then_some(passed)
    }

    /// The conditions that are about the whole program's state.
    fn state_conditions(&self) -> impl Iterator<Item = &Condition> {
        self.image.contracts.iter().filter_map(|clause| match &clause.item {
            Contract::Invariant(condition) | Contract::Stable { identity: None, condition } => {
                Some(condition)
            }
            _ => None,
        })
    }

    /// How many of those hold, around a store.
    fn kept_contracts(&self, machine: &Machine, instr: &Instr) -> usize {
        let conditions = self.state_conditions().filter(|_| instr.opcode() == Opcode::Store);
        conditions.filter(|condition| condition.holds(machine, None)).count()
    }

    /// Whether `value` is a constant, and a contract says that some cell always holds another.
    fn could_raise_flag(&self, value: &Operand) -> bool {
        let Operand::Imm(value) = value else { return false };
        let mut comparisons = self.state_conditions().flat_map(|condition| condition.terms().windows(4));
        comparisons.any(|terms| match terms {
            [Term::Word(_), Term::Mem, Term::Word(lowered), Term::Binary(Operator::Eq)] => {
                lowered.as_int().as_ref() != Some(value)
            }
            _ => false,
        })
    }
}

/// The first address of each stretch that would do something. Data and the unused side of a macro seldom would.
fn dead_stretches(dead: &Code) -> Vec<u32> {
    let acts = |addr: &u32| {
        matches!(dead[addr].opcode(), Opcode::Store | Opcode::Seal | Opcode::EInit | Opcode::Jmp)
    };
    stretches(dead)
        .into_iter()
        .filter(|stretch| stretch.len() > 1 && stretch.iter().any(acts))
        .map(|stretch| stretch[0])
        .collect()
}
