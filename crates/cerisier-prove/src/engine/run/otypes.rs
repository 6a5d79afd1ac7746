//! Whose each otype is.

use std::collections::BTreeSet;

use cerisier_arith::{Linear, Number, number};
use cerisier_isa::{Perm, hash};

use crate::engine::run::fork::{End, Flow};
use crate::engine::run::values::Values;
use crate::engine::word::{Cap, Origin, Owner, Word};

#[derive(Clone)]
pub struct Otypes<'a> {
    values: Values<'a>,
    /// The otypes whose owner is decided.
    otypes: Vec<(Linear, Owner)>,
    /// The enclaves that are told apart from the others.
    enclaves: BTreeSet<usize>,
    /// Earlier results of `estoreid`.
    identities: Vec<(Linear, Linear)>,
}

layer!(Otypes on values: Values);

impl<'a> Otypes<'a> {
    pub fn new(values: Values<'a>) -> Otypes<'a> {
        Otypes { values, otypes: Vec::new(), enclaves: BTreeSet::new(), identities: Vec::new() }
    }
}

impl Otypes<'_> {
    /// Forks on the owner of `otype`.
    pub fn classify(&mut self, otype: &Linear) -> Flow<Owner> {
        if let Some((_, owner)) =
            self.otypes.iter().find(|(known, _)| self.facts.evident(&known.equals(otype)) == Some(true))
        {
            return Ok(*owner);
        }
        let enclaves = (0..self.layout().enclaves.len()).map(Owner::Enclave);
        let owner = self.choose([Owner::Program, Owner::Foreign].into_iter().chain(enclaves))?;
        self.assign(otype, owner)?;
        Ok(owner)
    }

    /// Goes on only where `otype` is `owner`'s.
    pub fn assign(&mut self, otype: &Linear, owner: Owner) -> Flow {
        let given_out = 2 * self.image().enclave_counter..self.image().otype_max & !1;
        if self.branch_in(otype, given_out.start, given_out.end)? == (owner == Owner::Program) {
            return Err(End::Over);
        }
        match owner {
            Owner::Program => {}
            Owner::Foreign => {
                self.enclaves.clone().into_iter().try_for_each(|enclave| self.exclude(otype, enclave))?
            }
            Owner::Enclave(enclave) => {
                self.require_in(otype, enclave_otype(enclave, false), enclave_otype(enclave, false) + 2)?;
                self.distinguish(enclave)?;
            }
        }
        self.otypes.push((otype.clone(), owner));
        Ok(())
    }

    /// Tells an enclave's otypes apart from all others that this path has met.
    pub fn distinguish(&mut self, enclave: usize) -> Flow {
        let others = self.enclaves.clone();
        if self.is_booting || !self.enclaves.insert(enclave) {
            return Ok(());
        }
        others
            .into_iter()
            .try_for_each(|other| self.require(Linear::var(enclave).differs(Linear::var(other))))?;
        let mut foreign = self.otypes.clone().into_iter().filter(|(_, owner)| *owner == Owner::Foreign);
        foreign.try_for_each(|(otype, _)| self.exclude(&otype, enclave))
    }

    fn exclude(&mut self, otype: &Linear, enclave: usize) -> Flow {
        [false, true]
            .into_iter()
            .try_for_each(|is_signing| self.require(otype.differs(enclave_otype(enclave, is_signing))))
    }

    pub fn is_signing(&mut self, enclave: usize, otype: &Linear) -> Flow<bool> {
        self.branch(otype.equals(enclave_otype(enclave, true)))
    }

    /// It differs from that of each enclave that is followed, since those have one instance at most.
    pub fn foreign_identity(&mut self, otype: Linear) -> Linear {
        if let Some((_, identity)) = self.identities.iter().find(|(known, _)| *known == otype) {
            return identity.clone();
        }
        let identity = self.facts.fresh();
        self.facts.assume(&identity.at_least(Number::ONE << (hash::BLOCK_BITS as usize - 1)));
        self.layout()
            .enclaves
            .iter()
            .for_each(|enclave| self.facts.assume(&identity.differs(number(&enclave.value))));
        self.identities.push((otype, identity.clone()));
        identity
    }

    pub fn enclave_sentry(&self, enclave: usize) -> Cap {
        let code = &self.layout().enclaves[enclave].range;
        Cap::new(Perm::E, [code.start, code.end, code.start + 1].map(Linear::from), Origin::Enclave(enclave))
    }
}

/// One of the two otypes of an enclave.
pub fn enclave_otype(enclave: usize, is_signing: bool) -> Linear {
    Linear::var(enclave) * 2 + is_signing
}

/// The keys that `einit` gives an enclave.
pub fn keys(enclave: usize) -> Word {
    let first = enclave_otype(enclave, false);
    Word::Cap(Cap::new(Perm::SU, [first.clone(), &first + 2, first], Origin::Enclave(enclave)))
}
