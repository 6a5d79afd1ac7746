//! The five cases in which the Rocq development's machine is not the paper's.

use std::collections::BTreeMap;

use cerisier_asm::Diagnostic;
use cerisier_emu::{Limits, Machine, Status};
use cerisier_image::Image;
use cerisier_isa::{Cap, Instr, Operand, Perm, Reg, Word};

const MAX_STEPS: u64 = 20_000_000;
/// The words that all sweeps together may look at.
const MAX_SWEPT: usize = 200_000_000;

/// A warning for each place where the program's own run meets such a case.
pub fn differences(image: &Image) -> Vec<Diagnostic> {
    let (mut machine, mut found, mut swept) = (Machine::new(image, Limits::DEFAULT), BTreeMap::new(), 0);
    while machine.is_running() && machine.steps() < MAX_STEPS && swept < MAX_SWEPT {
        if let (Some(pc), Some(instr)) = (machine.pc(), machine.next_instr().cloned()) {
            found.extend(difference(&machine, image, &instr, &mut swept).map(|case| (pc.addr, case)));
        }
        machine.step();
    }
    let warnings = found.into_iter().map(|(addr, (what, there))| {
        let warning = Diagnostic::warning(format!("the run meets {what}, at address {addr}"));
        warning.at(image.debug.statement(addr), "").note(format!("in the Rocq development, {there}"))
    });
    let unfinished = (machine.is_running() || matches!(machine.status(), Status::Limit(_))).then(|| {
        Diagnostic::warning(format!(
            "only the first {} steps of the run were compared with the Rocq development",
            machine.steps()
        ))
    });
    warnings.chain(unfinished).collect()
}

/// What `instr` is about to do, and what happens in Rocq.
fn difference(
    machine: &Machine,
    image: &Image,
    instr: &Instr,
    swept: &mut usize,
) -> Option<(&'static str, &'static str)> {
    let cap = |reg: Reg| machine.register(reg).as_unsealed();
    let int = |operand: &Operand| match operand {
        Operand::Reg(reg) => machine.register(*reg).as_int(),
        Operand::Imm(int) => Some(int.clone()),
    };
    let mut sweep = |reg: Reg| {
        has_phantom(machine, image, reg, swept)
            .then_some(("a sweep with an empty range", "it finds an overlap"))
    };
    match instr {
        Instr::Restrict(_, code) if int(code)?.to_i64().and_then(Perm::from_code).is_none() => {
            Some(("a `restrict` with no permission's code", "the result is left open"))
        }
        Instr::Restrict(reg, _) => {
            (cap(*reg)?.perm == Perm::E).then_some(("a `restrict` on a sentry", "it fails"))
        }
        Instr::HashConcat(_, x, y) => (int(x)?.is_negative() || int(y)?.is_negative())
            .then_some(("a `hashconcat` of a negative", "the result is left open")),
        Instr::Subseg(reg, base, _) => {
            let largest = if cap(*reg)?.perm.is_sealing() { image.otype_max } else { image.addr_max };
            (int(base)? == largest.into())
                .then_some(("a `subseg` to the very last address or otype", "it works"))
        }
        Instr::EDeinit(reg) => {
            let keys = cap(*reg)
                .filter(|keys| keys.perm == Perm::SU && keys.end.checked_sub(keys.base) == Some(2))?;
            let is_absent = machine.owner(keys.base).is_none_or(|enclave| !enclave.is_live);
            is_absent.then_some(("an `edeinit` of an enclave that is not in the table", "it does nothing"))
        }
        Instr::IsUnique(_, reg) => sweep(*reg),
        Instr::EInit(code, data) => sweep(*code).or_else(|| sweep(*data)),
        _ => None,
    }
}

/// Whether the sweep for `reg` meets a pair of ranges that share no address, and yet overlap in Rocq.
fn has_phantom(machine: &Machine, image: &Image, reg: Reg, swept: &mut usize) -> bool {
    let memory = |word: &Word| word.fields().filter(|cap| !cap.perm.is_sealing());
    let Some(own) = memory(machine.register(reg)) else { return false };
    let overlaps = |x: Cap, y: Cap| if x.base < y.base { y.base < x.end } else { x.base < y.end };
    let registers = Reg::all().filter(|&other| other != reg).map(|other| machine.register(other));
    let words =
        registers.chain(machine.words_in(0..image.addr_max).map(|(_, word)| word)).inspect(|_| *swept += 1);
    words.filter_map(memory).any(|other| {
        (own.range().is_empty() || other.range().is_empty()) && (overlaps(own, other) || overlaps(other, own))
    })
}
