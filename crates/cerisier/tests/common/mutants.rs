//! Small changes to trusted code. One that is proved must be one that `attack` cannot break.

use cerisier_image::{Condition, Contract, Image, Term};
use cerisier_isa::{Cap, Instr, Operand, Perm, Reg, Word};
use fastrand::Rng;

use super::fate::assemble;

pub struct Mutant {
    pub change: String,
    pub image: Image,
}

/// `source` with an instruction dropped, or an operand, a bound or a permission changed.
pub fn mutant(source: &str, rng: &mut Rng) -> Mutant {
    let image = assemble(source);
    let code = image.adversary.as_ref().unwrap().item.code();
    let words: Vec<_> = image.words().filter(|(addr, _)| !code.contains(addr)).collect();
    loop {
        let (addr, old) = words[rng.usize(..words.len())];
        let Some(new) = changed(old, rng).filter(|new| new != old) else { continue };
        let mut patch = Image::new(image.addr_max, image.otype_max);
        patch.push(addr, new.clone());
        let mut mutated = image.clone();
        mutated.overlay(addr..addr + 1, &patch);
        let shown = |word: &Word| word.as_instr().map_or_else(|| word.to_string(), |instr| instr.to_string());
        return Mutant {
            change: format!("at {addr}, `{}` for `{}`", shown(&new), shown(old)),
            image: with_identities(&image, mutated),
        };
    }
}

fn changed(word: &Word, rng: &mut Rng) -> Option<Word> {
    if let Some(cap) = word.as_unsealed() {
        let perm = rng.choice(Perm::ALL).filter(|perm| perm.is_sealing() == cap.perm.is_sealing())?;
        let caps = [
            Cap { perm, ..cap },
            Cap { end: cap.end + 1, ..cap },
            Cap { base: cap.base.saturating_sub(1), ..cap },
        ];
        return rng.choice(caps).map(Word::from);
    }
    let instr = word.as_instr()?;
    let mut operands: Vec<Operand> = instr.operands().collect();
    let Some(operand) = rng.choice(&mut operands).filter(|_| rng.u8(..3) > 0) else {
        let unused = Reg::new(31)?;
        return Some(Instr::Mov(unused, unused.into()).encode().into());
    };
    *operand = match &operand {
        Operand::Imm(_) if matches!(instr, Instr::Restrict(..)) => rng.choice(Perm::ALL)?.code().into(),
        Operand::Imm(int) => (int.to_i64()? + rng.choice([-1, 1, 2])?).into(),
        Operand::Reg(_) => rng
            .choice(
                [0, 1, 2, 3, 4, 5, 29, 30]
                    .map(Reg::new)
                    .into_iter()
                    .chain([Some(Reg::PC)])
                    .collect::<Vec<_>>(),
            )??
            .into(),
    };
    Some(Instr::new(instr.opcode(), operands)?.encode().into())
}

/// `mutated`, with each identity of `original` measured again wherever it is held or named.
fn with_identities(original: &Image, mut mutated: Image) -> Image {
    let mut identities = original.own_enclaves();
    // An enclave may hold the identity of another, so each is measured as many times as there are enclaves.
    for index in (0..identities.len()).cycle().take(identities.len().pow(2)) {
        let (old, new) =
            (identities[index].value.clone(), mutated.identity(identities[index].range.clone()).unwrap());
        let swapped = |int: cerisier_isa::Int| if int == old { new.clone() } else { int };
        let mut patch = Image::new(mutated.addr_max, mutated.otype_max);
        for (addr, word) in mutated.words() {
            let instr = word.as_instr().and_then(|instr| {
                let operands = instr.operands().map(|operand| {
                    if let Operand::Imm(int) = operand { swapped(int).into() } else { operand }
                });
                Instr::new(instr.opcode(), operands)
            });
            patch.push(
                addr,
                instr
                    .map(|instr| instr.encode())
                    .or(word.as_int().map(swapped))
                    .map_or(word.clone(), Word::from),
            );
        }
        mutated.overlay(0..mutated.addr_max, &patch);
        for clause in &mut mutated.contracts {
            if let Contract::Seals { identity, .. } | Contract::Stable { identity: Some(identity), .. } =
                &mut clause.item
            {
                *identity = swapped(identity.clone());
            }
            if let Contract::Invariant(condition)
            | Contract::Seals { condition, .. }
            | Contract::Stable { condition, .. }
            | Contract::Assert { condition, .. } = &mut clause.item
            {
                swap_integers(condition, swapped);
            }
        }
        let mut hints = mutated.hints().to_vec();
        hints.iter_mut().for_each(|hint| swap_integers(&mut hint.item.condition, swapped));
        mutated.set_hints(hints);
        mutated.debug.identities.iter_mut().for_each(|known| known.value = swapped(known.value.clone()));
        identities[index].value = new;
    }
    mutated
}

fn swap_integers(condition: &mut Condition, swapped: impl Fn(cerisier_isa::Int) -> cerisier_isa::Int) {
    let terms = condition.terms().iter().map(|term| match term {
        Term::Word(word) => Term::Word(word.as_int().map_or(word.clone(), |int| swapped(int).into())),
        _ => term.clone(),
    });
    *condition = terms.collect::<Vec<_>>().try_into().unwrap();
}
