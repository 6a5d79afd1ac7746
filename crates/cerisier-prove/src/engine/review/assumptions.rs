//! What the engine takes for granted of a certificate. No path can show these, since every path leans on them.

use std::collections::HashSet;

use cerisier_arith::{Number, number};
use cerisier_image::{Contract, Identity, Image};
use cerisier_isa::{hash, overlap};

use crate::engine::certificate::{Certificate, Fact, Loc, Power};

pub fn hold(image: &Image, certificate: &Certificate) -> bool {
    certificate.contracts.iter().all(|&index| index < image.contracts.len())
        && powers_are_harmless(image, certificate)
        && arenas_are_private(image, certificate)
        && enclaves_are_genuine(image, certificate)
        && parts_hold_only_state(certificate)
        && moduli_are_positive(certificate)
}

/// A power may be granted though no path gives it away, and the engine then takes that memory to have been the
/// adversary's all along. So what giving it away would have to show is shown here.
fn powers_are_harmless(image: &Image, certificate: &Certificate) -> bool {
    // Memory that it can write is taken to hold safe words, and only the words of readable memory are made so.
    let mut writable = certificate.ranges(Power::Write).chain(certificate.ranges(Power::Execute));
    let mut contracts = certificate.contracts.iter().map(|&index| &image.contracts[index].item);
    writable.all(|range| certificate.grants(Power::Read, range))
        && contracts.all(|contract| match contract {
            Contract::Private(private) => {
                certificate.ranges(Power::Read).all(|range| !overlap(range, private))
            }
            _ => true,
        })
}

/// An arena's pieces alone say what of it is shared, and its bounds are assumed to be addresses.
fn arenas_are_private(image: &Image, certificate: &Certificate) -> bool {
    let arenas = &certificate.layout.arenas;
    arenas.iter().all(|arena| arena.end <= image.addr_max)
        && certificate.ranges(Power::Read).all(|range| !arenas.overlaps(range))
}

/// Every other enclave is assumed to differ from each that is followed.
fn enclaves_are_genuine(image: &Image, certificate: &Certificate) -> bool {
    let (trusted, mut seen) = (image.trusted_identities(), HashSet::new());
    certificate.layout.enclaves.iter().enumerate().all(|(index, enclave)| {
        // The code of a carried one is read from the image, and is run as trusted.
        let can_be_carried = || {
            trusted.contains(&enclave.value)
                && image.identity(enclave.range.clone()).as_ref() == Ok(&enclave.value)
        };
        seen.insert(&enclave.value)
            && enclave.range.end <= image.addr_max
            && measures_its_range(enclave)
            && (!certificate.is_carried(index) || can_be_carried())
    })
}

/// Whether only an `einit` of just this range can give this identity. The range decides who can make that `einit`.
fn measures_its_range(Identity { range, value, .. }: &Identity) -> bool {
    let first_block = || number(value) >> (value.bits() - hash::BLOCK_BITS) as usize;
    !range.is_empty()
        && value.bits() == range.len() as u64 * hash::BLOCK_BITS
        && first_block() == number(&hash::word(&range.start.into()))
}

/// The other places have a meaning of their own in a case, which a part's 0 would take over.
fn parts_hold_only_state(certificate: &Certificate) -> bool {
    certificate.layout.homes.keys().all(|loc| !matches!(loc, Loc::Register(_) | Loc::Index(_) | Loc::Subject))
}

/// There is no remainder by any other number, so such a fact would seem to hold of every state.
fn moduli_are_positive(certificate: &Certificate) -> bool {
    let mut facts = certificate.cases.values().flatten().flat_map(|case| &case.facts);
    facts.all(|fact| !matches!(fact, Fact::Multiple(_, modulus) if *modulus <= Number::ZERO))
}
