//! Spells out the ghost places of a case, until each has one plain meaning.

use cerisier_arith::{Facts, Linear, Number};
use cerisier_isa::Perm;

use crate::engine::certificate::{Case, Certificate, Fact, Loc};
use crate::engine::word::{Block, Cap, Fill, Origin, Word};

/// A case is not divided into more than so many.
const MAX_VARIANTS: usize = 64;

/// Cases that together are `case`. In each, every flag is 0 or 1, and an enclave has no data only if it does not exist.
pub fn variants(certificate: &Certificate, case: &Case) -> Vec<Case> {
    let mut variants = vec![case.clone()];
    for (position, (loc, word)) in case.shape.roots.iter().enumerate() {
        let Word::Int(term) = word else { continue };
        if variants.len() * 2 > MAX_VARIANTS {
            break;
        }
        match *loc {
            Loc::Given(_) | Loc::Retired(_) => {
                let both = variants.iter().flat_map(|case| [0, 1].map(|value| with_flag(case, term, value)));
                variants = both.flatten().collect();
            }
            Loc::Data(enclave) if certificate.is_carried(enclave) => {
                let launched: Vec<_> =
                    variants.iter().map(|case| with_unused_data(case, position, enclave)).collect();
                variants.extend(launched);
            }
            _ => {}
        }
    }
    variants
}

/// `case` where `flag` has this value, if it can.
fn with_flag(case: &Case, flag: &Linear, value: i32) -> Option<Case> {
    let mut facts = Facts::default();
    let values = case.assume(&mut facts);
    facts.allows(&flag.substitute(|slot| values[slot].clone()).equals(value)).then(|| {
        let mut case = case.clone();
        case.facts.insert(0, Fact::Compare(flag.equals(value)));
        case
    })
}

/// `case` where the adversary has made `enclave`, which has not yet used the data in the root at `position`.
fn with_unused_data(case: &Case, position: usize, enclave: usize) -> Case {
    let mut case = case.clone();
    let mut slot = || {
        case.constants.push(None::<Number>);
        Linear::var(case.constants.len() - 1)
    };
    let [base, end, addr, index] = [(); 4].map(|()| slot());
    let roots = &mut case.shape.roots;
    let index = match roots.iter().find(|(loc, _)| *loc == Loc::Index(enclave)) {
        Some((_, Word::Int(known))) => known.clone(),
        _ => {
            roots.push((Loc::Index(enclave), Word::Int(index.clone())));
            index
        }
    };
    let keys = Cap::new(Perm::SU, [&index * 2, &index * 2 + 2, &index * 2], Origin::Enclave(enclave));
    let fills = [Fill::Cell { word: Word::Cap(keys), is_element: false }, Fill::Safe];
    let origin = Origin::Block(case.shape.blocks.len());
    case.shape.blocks.push(Block {
        cuts: vec![base.clone(), &base + 1, end.clone()],
        pieces: fills.map(Into::into).into(),
        ..Block::filled(base.clone(), end.clone(), Fill::Safe, true)
    });
    case.shape.roots[position].1 = Word::Cap(Cap::new(Perm::RW, [base, end, addr], origin));
    case
}
