//! When each contract is confirmed, and when it may be assumed.
//!
//! An `%invariant` or `%stable` lives in the part that has all that it reads. So it can change only while that part is open.

use cerisier_image::{Condition, Contract, Term};

use crate::engine::certificate::{Loc, key_use};
use crate::engine::claim::{Breach, Claim};
use crate::engine::run::fork::{End, Flow};
use crate::engine::run::journal::explore;
use crate::engine::run::otypes::enclave_otype;
use crate::engine::run::state::{Reading, Replaced, Sight, State};
use crate::engine::word::{Cap, Word};

/// The first form in `contract` that the engine does not model, if there is one.
pub fn unmodelled(contract: &Contract) -> Option<&'static str> {
    if let Contract::Assert { .. } = contract {
        return Some("`%assert`");
    }
    contract.condition()?.terms().iter().find_map(|term| match term {
        Term::Forall(_) | Term::ForallSealed(..) => Some("`forall`"),
        Term::Sum(_) => Some("`sum`"),
        Term::Data => Some("`data(…)`"),
        Term::Ghost(_) => Some("ghost state"),
        _ => None,
    })
}

impl<'a> State<'a> {
    /// The contracts that the certificate stands for, and that the engine models. Any other fails at boot.
    pub fn contracts(&self) -> impl Iterator<Item = (usize, &'a Contract)> + use<'a> {
        self.listed_contracts().filter(|(_, contract)| unmodelled(contract).is_none())
    }

    fn listed_contracts(&self) -> impl Iterator<Item = (usize, &'a Contract)> + use<'a> {
        let image = self.image();
        self.certificate().contracts.iter().map(|&index| (index, &image.contracts[index].item))
    }

    /// The `%invariant` and `%stable` contracts in the parts that `is_wanted`.
    fn housed(&self, is_wanted: impl Fn(&Loc) -> bool) -> Vec<(usize, &'a Contract)> {
        let homes = self.layout().homes.range(Loc::Contract(0)..=Loc::Contract(usize::MAX));
        let indices = homes.filter_map(|(loc, home)| {
            if let Loc::Contract(index) = loc
                && is_wanted(home)
            {
                Some(*index)
            } else {
                None
            }
        });
        let indices = indices.filter(|index| self.certificate().contracts.contains(index));
        let contracts = indices.map(|index| (index, &self.image().contracts[index].item));
        contracts
            .filter(|(_, contract)| matches!(contract, Contract::Invariant(_) | Contract::Stable { .. }))
            .filter(|(_, contract)| unmodelled(contract).is_none())
            .collect()
    }

    fn open_invariants(&self) -> Vec<(usize, &'a Contract)> {
        let mut contracts = self.housed(|home| self.opened.contains(home));
        contracts.retain(|(_, contract)| matches!(contract, Contract::Invariant(_)));
        contracts
    }

    /// At boot: each contract is of a kind that is understood, and has what it needs.
    pub fn admit_contracts(&mut self) -> Flow {
        for (index, contract) in self.listed_contracts() {
            let is_followed =
                contract.identity().is_none_or(|identity| self.layout().enclave(identity).is_some());
            match contract {
                _ if let Some(form) = unmodelled(contract) => {
                    self.claim(Claim::Broken(index, Breach::Unmodelled(form)))
                }
                Contract::Invariant(_) | Contract::Stable { .. } if is_followed => {
                    self.claim(Claim::Part(vec![Loc::Contract(index)]))
                }
                Contract::Seals { .. } | Contract::Private(_) if is_followed => {}
                _ => self.claim(Claim::Broken(index, Breach::Unfollowed)),
            }
        }
        self.confirm_invariants(&[])
    }

    /// Whether an `%invariant` or a `%stable` holds.
    fn keeps(&mut self, contract: &Contract, reading: &mut Reading) -> Flow<bool> {
        if let Some(enclave) = contract.identity().and_then(|identity| self.layout().enclave(identity)) {
            match self.read_for(reading, Loc::Data(enclave))? {
                Word::Int(_) => return Ok(true),
                data => reading.it = Some(data),
            }
        }
        contract.condition().map_or(Ok(true), |condition| self.holds(condition, reading))
    }

    /// Runs `test` on all that this path stands for, and leaves the path as it is.
    fn confirm(&self, index: usize, breach: impl Fn(&mut State<'a>) -> Flow<Option<Breach>>) -> Flow {
        if self.is_replaying() {
            return Ok(());
        }
        let test = |path: &mut State<'a>| {
            breach(path)?.into_iter().for_each(|breach| path.object(Claim::Broken(index, breach)));
            Ok(())
        };
        Ok(explore(self, test)?)
    }

    fn confirm_kept(
        &self,
        (index, contract): (usize, &Contract),
        sight: &Sight,
        replaced: &[Replaced],
    ) -> Flow {
        self.confirm(index, |path| {
            let mut reading =
                Reading { home: Some(Loc::Contract(index)), replaced, ..Reading::new(sight.clone()) };
            Ok((!path.keeps(contract, &mut reading)?).then_some(Breach::False(reading.vague)))
        })
    }

    /// After a write to memory. A later step may write nothing, so `old(…)` is also taken to be the present.
    pub fn confirm_invariants(&self, replaced: &[Replaced]) -> Flow {
        // A contract reads no cell outside its own part.
        let cells: Option<Vec<Loc>> = replaced.iter().map(|replaced| replaced.cell).collect();
        let is_affected = |&(index, _): &(usize, &Contract)| match &cells {
            Some(cells) if !cells.is_empty() => {
                cells.iter().any(|&cell| self.layout().unites(&[cell, Loc::Contract(index)]))
            }
            _ => true,
        };
        self.open_invariants().into_iter().filter(is_affected).try_for_each(|contract| {
            if !replaced.is_empty() && contract.1.condition().is_some_and(Condition::looks_back) {
                self.confirm_kept(contract, &Sight::All, replaced)?;
            }
            self.confirm_kept(contract, &Sight::All, &[])
        })
    }

    /// As the adversary gets control: the contracts of a part hold by what the part owns.
    pub fn confirm_part(&self, home: Loc, blocks: Vec<usize>) -> Flow {
        let sight = Sight::Blocks(blocks);
        self.housed(|own| *own == home)
            .into_iter()
            .try_for_each(|contract| self.confirm_kept(contract, &sight, &[]))
    }

    /// Until its code uses it, a carried enclave's data is in no state, and its `%stable` is not assumed. So that must
    /// hold, in every state in which the adversary has control, of any data that it could pick there.
    pub fn confirm_unused(&mut self, enclave: usize) -> Flow {
        let identity = &self.layout().enclaves[enclave].value;
        let mut contracts = self.housed(|_| true);
        contracts.retain(|(_, contract)| contract.identity() == Some(identity));
        if !contracts.is_empty() && matches!(self.read(Loc::Data(enclave))?, Word::Int(_)) {
            self.carried_data(enclave)?;
            contracts.into_iter().try_for_each(|contract| self.confirm_kept(contract, &Sight::All, &[]))?;
        }
        Err(End::Over)
    }

    pub fn assume_contracts(&mut self, home: Loc, blocks: Vec<usize>) -> Flow {
        self.assume_kept(self.housed(|own| *own == home), &Sight::Blocks(blocks))
    }

    pub fn assume_invariants(&mut self) -> Flow {
        self.assume_kept(self.open_invariants(), &Sight::All)
    }

    fn assume_kept(&mut self, contracts: Vec<(usize, &Contract)>, sight: &Sight) -> Flow {
        for (_, contract) in contracts {
            if !self.keeps(contract, &mut Reading::new(sight.clone()))? {
                return Err(End::Over);
            }
        }
        Ok(())
    }

    /// Confirms each sealing predicate of one otype, on the word that `it` gives.
    fn confirm_predicates(
        &self,
        enclave: usize,
        is_signing: bool,
        sight: &Sight,
        it: impl Fn(&mut State) -> Flow<Cap>,
    ) -> Flow {
        self.contracts().try_for_each(|(index, contract)| match contract {
            Contract::Seals { identity, key, condition }
                if *key == key_use(is_signing) && *identity == self.layout().enclaves[enclave].value =>
            {
                self.confirm(index, |path| {
                    let (it, otype) = (Some(Word::Cap(it(path)?)), Some(enclave_otype(enclave, is_signing)));
                    let mut reading = Reading { it, otype, ..Reading::new(sight.clone()) };
                    let holds = path.holds(condition, &mut reading)?;
                    Ok((!holds).then_some(if *sight == Sight::Constants {
                        Breach::Forged
                    } else {
                        Breach::False(reading.vague)
                    }))
                })
            }
            _ => Ok(()),
        })
    }

    pub fn confirm_seal(&self, enclave: usize, is_signing: bool, it: &Cap) -> Flow {
        self.confirm_predicates(enclave, is_signing, &Sight::All, |_| Ok(it.clone()))
    }

    /// The adversary gets a key that seals, and may use it on any word at any later time.
    pub fn confirm_forgeries(&self, enclave: usize, is_signing: bool) -> Flow {
        self.log.borrow_mut().seals.insert((enclave, is_signing));
        self.confirm_predicates(enclave, is_signing, &Sight::Constants, |path| {
            let is_key = path.choose([false, true])?;
            Ok(path.safe_cap(is_key))
        })
    }
}
