//! The trusted code that can never run, other than alarms.

use std::collections::{BTreeMap, BTreeSet};

use cerisier_asm::Diagnostic;
use cerisier_image::Identity;
use cerisier_isa::{Instr, Opcode, Reg};

use super::alarm::{Code, Trial};
use super::locator::Locator;

const MAX_SHOWN: usize = 20;
/// The most stretches of dead code that are tried as an alarm.
const MAX_TRIED: usize = 1000;

/// Whether the next word is reached only by a jump.
fn ends_stretch(instr: &Instr) -> bool {
    matches!(instr, Instr::Jmp(_) | Instr::Lea(Reg::PC, _) | Instr::Halt | Instr::Fail)
}

fn stretches(code: &Code) -> Vec<Vec<u32>> {
    let addrs: Vec<u32> = code.keys().copied().collect();
    addrs.chunk_by(|a, b| a + 1 == *b && !ends_stretch(&code[a])).map(<[u32]>::to_vec).collect()
}

/// What the runs of a program can do.
pub struct Coverage<'a> {
    pub enclaves: &'a [Identity],
    pub executed: &'a BTreeSet<u32>,
    /// Whether the word at an address may change.
    pub changes: &'a dyn Fn(u32) -> bool,
    /// Whether no adversary gets through some entry. What follows a `fail` is then what a check guards, and no alarm.
    pub is_blocked: bool,
}

impl Locator<'_> {
    pub fn dead_code(
        &self,
        Coverage { enclaves, executed, changes, is_blocked }: Coverage,
    ) -> Option<Diagnostic> {
        let code = self.trusted_code(enclaves);
        let mut dead = code.clone();
        dead.retain(|addr, _| !executed.contains(addr));
        let is_guarded = |start: u32| {
            is_blocked
                && start
                    .checked_sub(1)
                    .is_some_and(|addr| self.image.word(addr).as_instr() == Some(Instr::Fail))
        };
        let starts = stretches(&dead).into_iter().map(|stretch| stretch[0]);
        let starts = starts.filter(|&start| dead[&start] != Instr::Fail && !is_guarded(start));
        let mut trial = None;
        let alarms = starts.take(MAX_TRIED).filter_map(|start| {
            trial.get_or_insert_with(|| Trial::new(self.image, changes)).alarm(&dead, start)
        });
        for addr in alarms.flatten().collect::<Vec<_>>() {
            dead.remove(&addr);
        }
        let (starts, [one, many]) = match self.image.debug.origins.is_empty() {
            true => (dead_stretches(&dead), ["stretch", "stretches"]),
            false => (self.dead_lines(&code, &dead), ["line", "lines"]),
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
    fn trusted_code(&self, enclaves: &[Identity]) -> Code {
        let debug = &self.image.debug;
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
    fn dead_lines(&self, code: &Code, dead: &Code) -> Vec<u32> {
        let sources = &self.image.debug.sources;
        let mut statements = BTreeMap::new();
        for &addr in code.keys() {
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
