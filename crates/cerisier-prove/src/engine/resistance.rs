//! The kinds of proof that a formula may be unable to state. Only for these does the engine's old checker still count.

use cerisier_image::{Image, Term};
use cerisier_isa::Operator;

use crate::engine::behaviour::Behaviour;
use crate::engine::certificate::{Certificate, Gift, Node, Power};
use crate::engine::translate::Translation;
use crate::engine::word::Fill;

/// Why a proof rests on the old checker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Resistance {
    /// The adversary gets to run memory that it cannot write.
    RunOnly,
    /// Trusted code runs words that change, or that the adversary can write.
    LooseCode,
    /// A closure is not entered at its start, lies in claimed memory, or has code that varies.
    OddClosure,
    /// Trusted code makes an enclave that no advice can name.
    UnnamedEnclave,
    /// A loop of unknown length takes or gives away memory, keys or sentries.
    BusyLoop,
    /// The program has tokens with too many otypes.
    ManyOtypes,
    /// It may rest on the bits of an unknown integer, or on a register or `steps` in a contract.
    OddArithmetic,
    /// The adversary gets part of a private region, or gets to read one.
    PartlyShared,
    /// The formula is too large for the checker's limit of work or time.
    Size,
    /// The proof is about objects on a heap, of which the formula says less than the engine knows.
    Heap,
}

impl Resistance {
    /// The name in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Resistance::RunOnly => "run_only",
            Resistance::LooseCode => "loose_code",
            Resistance::OddClosure => "odd_closure",
            Resistance::UnnamedEnclave => "unnamed_enclave",
            Resistance::BusyLoop => "busy_loop",
            Resistance::ManyOtypes => "many_otypes",
            Resistance::OddArithmetic => "odd_arithmetic",
            Resistance::PartlyShared => "partly_shared",
            Resistance::Size => "size",
            Resistance::Heap => "heap",
        }
    }

    /// The same in words.
    pub fn reason(self) -> &'static str {
        match self {
            Resistance::RunOnly => "the adversary gets to run memory that it cannot write",
            Resistance::LooseCode => "trusted code runs words that change, or that the adversary can write",
            Resistance::OddClosure => {
                "a closure is not entered at its start, lies in claimed memory, or has code that varies"
            }
            Resistance::UnnamedEnclave => "trusted code makes an enclave that no advice can name",
            Resistance::BusyLoop => "a loop of unknown length takes or gives away memory, keys or sentries",
            Resistance::ManyOtypes => "the program has tokens with too many otypes",
            Resistance::OddArithmetic => {
                "the proof may rest on the bits of an unknown integer, or on a register or `steps` in a contract"
            }
            Resistance::PartlyShared => "the adversary gets part of a private region, or gets to read one",
            Resistance::Size => "the formula is too large for the checker's limit of work or time",
            Resistance::Heap => "it says less about the objects on a heap than the finder knows",
        }
    }
}

/// The first kind that a certificate is of, if any.
pub fn resistance(
    image: &Image,
    certificate: &Certificate,
    behaviour: &Behaviour,
    translation: &Translation,
) -> Option<Resistance> {
    let blocks = || certificate.cases.values().flatten().flat_map(|case| &case.shape.blocks);
    let runs_only = certificate.ranges(Power::Execute).any(|range| !certificate.grants(Power::Write, range))
        || blocks()
            .flat_map(|block| &block.pieces)
            .any(|piece| piece.fill == Fill::Shared { can_store: false });
    let is_claimed = |gift| {
        let Gift::Closure(class) = gift else { return false };
        certificate.cases(Node::Object(class)).iter().any(|case| case.shape.blocks[0].was_shared)
    };
    let conditions =
        certificate.contracts.iter().filter_map(|&index| image.contracts[index].item.condition());
    let is_odd = |term: &Term| matches!(term, Term::Reg(_) | Term::Steps | Term::Binary(Operator::And));
    let kinds = [
        (blocks().flat_map(|block| &block.pieces).any(|piece| piece.is_visible), Resistance::PartlyShared),
        (runs_only, Resistance::RunOnly),
        (certificate.gifts().any(is_claimed), Resistance::OddClosure),
        (conditions.flat_map(|condition| condition.terms()).any(is_odd), Resistance::OddArithmetic),
        (certificate.cases.keys().any(|node| matches!(node, Node::Object(_))), Resistance::Heap),
    ];
    let own = kinds.into_iter().filter_map(|(applies, kind)| applies.then_some(kind));
    own.chain(behaviour.resistances.iter().copied()).chain(translation.gaps.iter().copied()).min()
}
