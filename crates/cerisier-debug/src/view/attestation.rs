//! Explains a run that ended because two identities differ, however the program compared them.

use std::collections::HashMap;
use std::ops::Range;

use cerisier_emu::{Machine, Place, Step};
use cerisier_image::could_be_identity;
use cerisier_isa::hash::{self, BLOCK_BITS};
use cerisier_isa::{Instr, Int, Operand, Operator, Word};

use super::View;

/// Two unequal integers that a step compared, of which at least one is an identity.
#[derive(Clone)]
pub struct Mismatch {
    step: u64,
    sides: [Int; 2],
}

/// Follows the results of such comparisons through a run's steps.
#[derive(Default)]
pub struct Suspicions {
    /// The places whose words were computed from one.
    tainted: HashMap<Place, Mismatch>,
    /// The one that decided the latest branch, if one did.
    pub decisive: Option<Mismatch>,
}

/// What is known of one side.
struct Side {
    name: String,
    /// The code that it measures, if it is the identity of an enclave or of the program's own words.
    range: Option<Range<u32>>,
    is_enclave: bool,
}

impl Suspicions {
    pub fn note(&mut self, view: &View, before: &Machine, step: &Step) {
        let Some(instr) = &step.instr else { return };
        let loaded = if let Instr::Load(_, cap) = instr { before.register(*cap).as_cap() } else { None };
        let mut read = instr.reads().map(Place::Reg).chain(loaded.map(|cap| Place::Mem(cap.addr)));
        let taint = match compared(instr, before)
            .filter(|sides| sides.iter().any(|side| view.is_identity(side, before)))
        {
            Some([x, y]) => (x != y).then(|| Mismatch { step: step.number, sides: [x, y] }),
            None => read.find_map(|place| self.tainted.get(&place).cloned()),
        };
        match *instr {
            // The end of a loop decides nothing: one may well clear up on the way to `fail`.
            Instr::Jnz(target, _)
                if taint.is_none() && before.register(target).fields().map(|to| to.addr) <= step.addr() => {}
            Instr::Jnz(..) => self.decisive.clone_from(&taint),
            _ if step.jumped && taint.is_some() => self.decisive.clone_from(&taint),
            _ => {}
        }
        for (place, _) in step.writes() {
            match &taint {
                Some(mismatch) => _ = self.tainted.insert(place, mismatch.clone()),
                None => _ = self.tainted.remove(&place),
            }
        }
    }
}

/// The two integers that `instr` is about to compare or subtract.
pub fn compared(instr: &Instr, machine: &Machine) -> Option<[Int; 2]> {
    let int = |operand: &Operand| match operand {
        Operand::Reg(reg) => machine.register(*reg).as_int(),
        Operand::Imm(int) => Some(int.clone()),
    };
    match instr {
        Instr::Sub(_, x, y) | Instr::Lt(_, x, y) => Some([int(x)?, int(y)?]),
        // Adding the negative is another way to subtract.
        Instr::Add(_, x, y) => {
            let (low, high) = (int(x)?.min(int(y)?), int(x)?.max(int(y)?));
            low.is_negative().then(|| Some([high, Operator::Sub.apply(&Int::ZERO, &low).ok()?]))?
        }
        _ => None,
    }
}

impl View<'_> {
    fn is_identity(&self, int: &Int, machine: &Machine) -> bool {
        could_be_identity(int)
            && (self.image.debug.identities.iter().any(|identity| identity.value == *int)
                || machine.enclaves().iter().rev().any(|enclave| enclave.identity == *int))
    }

    /// Which two identities were compared, and how they differ.
    pub(super) fn mismatch(&self, Mismatch { step, sides }: &Mismatch, machine: &Machine) -> Vec<String> {
        let mut sides = sides.each_ref().map(|int| (self.side(int, machine), int));
        sides.sort_by_key(|(side, _)| (!side.is_enclave, side.range.is_none()));
        let [(found, x), (wanted, y)] = &sides;
        let mut notes = vec![format!("step {step} compared two identities, and they differ:")];
        notes.extend([found, wanted].map(|side| match &side.range {
            Some(Range { start, end }) => format!("  {}: the code at [{start}, {end})", side.name),
            None => format!("  {}, which is no identity of this program", side.name),
        }));
        let Some(range) = &found.range else { return notes };
        if could_be_identity(y) {
            notes.extend(self.differences(machine, range, [x, y], wanted.range.as_ref()));
        }
        if let Some(constant) = self.constant(y).filter(|_| wanted.range.is_none()) {
            let [base, end] =
                [range.start, range.end].map(|addr| match self.image.debug.label_before(addr) {
                    Some(label) if label.addr == addr => label.name.clone(),
                    _ => addr.to_string(),
                });
            notes.push(format!(
                "if it was computed elsewhere, replace it: `-D '{constant}=identity({base},{end})'`"
            ));
        }
        notes
    }

    fn constant(&self, int: &Int) -> Option<&str> {
        self.image
            .debug
            .constants
            .iter()
            .find(|constant| constant.value == *int)
            .map(|constant| &*constant.name)
    }

    fn side(&self, int: &Int, machine: &Machine) -> Side {
        let known = self.image.identities().into_iter().find(|identity| identity.value == *int);
        match (machine.indexed_enclaves().rfind(|(_, enclave)| enclave.identity == *int), known) {
            (Some((index, enclave)), known) => {
                let code = enclave.code.clone();
                let called = known
                    .map_or_else(|| format!("at {}", self.names.location(code.start)), |known| known.name);
                Side { name: format!("enclave {index} ({called})"), range: Some(code), is_enclave: true }
            }
            (None, Some(known)) => Side { name: known.name, range: Some(known.range), is_enclave: false },
            (None, None) => {
                let name = self.constant(int).map_or_else(|| self.names.int(int).to_string(), String::from);
                Side { name, range: None, is_enclave: false }
            }
        }
    }

    /// How `y`, which measures `other` if that is known, differs from `x`, which measures `range`.
    fn differences(
        &self,
        machine: &Machine,
        range: &Range<u32>,
        [x, y]: [&Int; 2],
        other: Option<&Range<u32>>,
    ) -> Vec<String> {
        let [ours, theirs] = [x, y].map(|int| format!("{int:x}").into_bytes());
        let [ours, theirs] =
            [&ours, &theirs].map(|digits| digits.as_chunks::<{ BLOCK_BITS as usize / 4 }>().0);
        let mut notes = Vec::new();
        if ours[0] != theirs[0] {
            let against = other.map_or("another".into(), |other| other.start.to_string());
            notes.push(format!("their bases differ: {} against {against}", range.start));
        }
        if ours.len() != theirs.len() {
            notes.push(format!("their lengths differ: {} words against {}", ours.len(), theirs.len()));
        }
        if let Some(offset) = (1..ours.len().min(theirs.len())).find(|&offset| ours[offset] != theirs[offset])
        {
            // Memory may have changed since, so a word is shown only if its hash is the one that was measured.
            let measured = |base: u32, block: &[u8; 64]| {
                let addr = base + offset as u32;
                let is_it = |word: &&Word| format!("{:x}", hash::word(word)).as_bytes() == block;
                let word = [machine.memory(addr), self.image.word(addr)].into_iter().find(is_it)?;
                Some(format!("`{}`", self.names.contents(addr, word)))
            };
            let [ours, theirs] = [
                measured(range.start, &ours[offset]),
                measured(other.unwrap_or(range).start, &theirs[offset]),
            ]
            .map(|word| word.unwrap_or("another word".into()));
            let place = self.names.cell(range.start + offset as u32);
            notes
                .push(format!("their code first differs at word {offset}, {place}: {ours} against {theirs}"));
        }
        notes
    }
}
