//! The warnings that need only the image, and so are the same for source and for an image file.

use std::collections::BTreeSet;

use cerisier_image::{Clause, Condition, Contract, Image, Names, Sources, Term};
use cerisier_isa::{Instr, Opcode, Operand, Reg, Word};

use crate::syntax::MAX_DIAGNOSTICS;
use crate::{Diagnostic, Report};

pub(crate) const READ_THE_WORD: &str = "a label is an address, and the word there is `mem[label]`";

/// How far above an `einit` to look for the bounds of its operands.
const MAX_DISTANCE: usize = 64;

/// What is likely a mistake in `image`. Assembling gives these warnings too.
pub fn lint(image: &Image) -> Report {
    let diagnostics = warnings(image, &image.debug.sources);
    let sources = if diagnostics.is_empty() { Sources::default() } else { image.debug.sources.clone() };
    Report { sources, diagnostics }
}

/// Those of the warnings that are for a contract which checks nothing, such as a constant.
pub fn idle_contracts(image: &Image) -> impl Iterator<Item = Diagnostic> {
    image.contracts.iter().filter_map(|clause| idle_contract(image, clause, &image.debug.sources))
}

pub(crate) fn warnings(image: &Image, sources: &Sources) -> Vec<Diagnostic> {
    let contracts = image.contracts.iter().filter_map(|clause| idle_contract(image, clause, sources));
    let overwritten =
        enclave_bases(image).into_iter().filter_map(|addr| overwritten_instruction(image, addr));
    contracts.chain(overwritten).take(MAX_DIAGNOSTICS).collect()
}

/// The warning for an instruction at `addr`, where an enclave's code or data starts; none if the source has data there.
pub fn overwritten_instruction(image: &Image, addr: u32) -> Option<Diagnostic> {
    image.debug.origin(addr).filter(|origin| origin.is_instruction)?;
    let warning =
        Diagnostic::warning("`einit` overwrites this instruction").at(image.debug.statement(addr), "");
    Some(
        warning.note(
            "it keeps the first word of an enclave's code, and of its data, for itself: put `#0` there",
        ),
    )
}

fn idle_contract(
    image: &Image,
    Clause { item, span }: &Clause<Contract>,
    sources: &Sources,
) -> Option<Diagnostic> {
    let (message, advice) = match (item, item.condition().and_then(constant)) {
        _ if item.needs_adversary() && image.adversary.is_none() => (
            "without an `%adversary`, this contract is never checked",
            "it is judged while the code in `%adversary base code_end end` has control",
        ),
        (Contract::Assert { addr, .. }, _)
            if image.adversary.iter().any(|own| own.item.code().contains(addr)) =>
        {
            (
                "this is in the adversary's code, so it checks nothing",
                "an `%assert` is judged when trusted code is about to run the next word",
            )
        }
        (Contract::Private(range), _) if range.is_empty() => {
            ("this range is empty, so the contract checks nothing", "the end is the first address after it")
        }
        // `%assert 0` is how to say that code is never reached.
        (Contract::Assert { .. }, Some(false))
            if span.is_none_or(|span| sources.text(span).split_whitespace().skip(1).eq(["0"])) =>
        {
            return None;
        }
        // `%encrypts id: 0` is how to say that a key is never used.
        (Contract::Seals { .. }, Some(false))
            if span.is_none_or(|span| {
                sources.text(span).rsplit(':').next().is_some_and(|text| text.trim() == "0")
            }) =>
        {
            return None;
        }
        (_, Some(true)) => {
            ("this contract is a constant: it always holds, and checks nothing", READ_THE_WORD)
        }
        (_, Some(false)) => ("this contract is a constant: it never holds", READ_THE_WORD),
        (_, None) => return None,
    };
    let unplaced =
        span.is_none().then(|| format!("it is `{}`", item.directive(Some(&Names::new(&image.debug)))));
    Some(Diagnostic::warning(message).at(*span, "").notes(unplaced).note(advice))
}

/// Whether `condition` holds, if that does not depend on the machine.
fn constant(condition: &Condition) -> Option<bool> {
    // `None` is what depends on the machine, and `Some(None)` what has no value.
    let value = condition.fold(|_, term, operands: &mut [Option<Option<Word>>]| {
        let is_decided = |by: bool| operands.iter().flatten().flatten().any(|word| word.is_zero() != by);
        let truth = |position: usize| Some(!operands[position].as_ref()?.as_ref()?.is_zero());
        match term {
            Term::And if is_decided(false) => Some(Some(false.into())),
            Term::Or if is_decided(true) => Some(Some(true.into())),
            Term::Implies if truth(0) == Some(false) || truth(1) == Some(true) => Some(Some(true.into())),
            _ if term.reads_machine() => None,
            _ => operands.iter().cloned().collect::<Option<Vec<_>>>().map(|operands| term.apply(&operands)),
        }
    });
    value.map(|value| value.is_some_and(|word| !word.is_zero()))
}

/// Where the code or the data of an enclave starts, as far as that shows without a run.
fn enclave_bases(image: &Image) -> BTreeSet<u32> {
    let mut bases: BTreeSet<u32> =
        image.debug.identities.iter().map(|identity| identity.range.start).collect();
    let is_einit = |word: &Word| word.as_i64().is_some_and(|int| int as u8 == Opcode::EInit as u8);
    for (addr, word) in image.words().filter(|(_, word)| is_einit(word)) {
        let operands = word.as_instr().into_iter().flat_map(|instr| instr.reads());
        bases.extend(operands.filter(|&reg| reg != Reg::PC).filter_map(|reg| base_before(image, addr, reg)));
    }
    // What boots is no enclave, even if its identity is computed, unless something can make it one.
    if image.adversary.is_none() && !image.words().any(|(_, word)| is_einit(word)) {
        bases.retain(|&base| image.register(Reg::PC).as_cap().is_none_or(|pc| pc.addr != base));
    }
    bases
}

/// The base of the capability in `reg` on reaching `addr`, if the straight code above it says so.
fn base_before(image: &Image, addr: u32, mut reg: Reg) -> Option<u32> {
    for addr in (0..=addr).rev().take(MAX_DISTANCE) {
        if image.register(Reg::PC).as_cap().is_some_and(|pc| pc.addr == addr) {
            return image.register(reg).as_cap().map(|cap| cap.base);
        }
        match image.word(addr.checked_sub(1)?).as_instr()? {
            Instr::Subseg(cap, Operand::Imm(base), _) if cap == reg => return base.to_u32(),
            Instr::Mov(dst, Operand::Reg(source)) if dst == reg && source != Reg::PC => reg = source,
            Instr::Subseg(cap, ..) if cap == reg => return None,
            Instr::Jmp(_) | Instr::Lea(Reg::PC, _) | Instr::Halt | Instr::Fail => return None,
            other if other.overwrites() == Some(reg) => return None,
            _ => {}
        }
    }
    None
}
