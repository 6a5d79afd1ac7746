//! The rules for sealing, `isunique` and enclaves.

use cerisier_arith::{Linear, Number, number};
use cerisier_image::Identity;
use cerisier_isa::{Perm, Reg, WordType, hash};

use super::escape::enclave_otype;
use super::guess::UNSEALED;
use super::path::{End, Path, Step, stuck};
use super::step::otype;
use crate::certificate::{Gift, Loc, Node, Power};
use crate::claim::Impasse;
use crate::word::{Cap, Fill, Origin, Owner, Sealed, Word};

/// Whose an otype is.
impl Path<'_> {
    /// Forks on the owner of `otype`.
    fn classify(&mut self, otype: &Linear) -> Step<Owner> {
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
    fn assign(&mut self, otype: &Linear, owner: Owner) -> Step {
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
    pub fn distinguish(&mut self, enclave: usize) -> Step {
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

    fn exclude(&mut self, otype: &Linear, enclave: usize) -> Step {
        [false, true]
            .into_iter()
            .try_for_each(|is_signing| self.require(otype.differs(enclave_otype(enclave, is_signing))))
    }

    pub fn is_signing(&mut self, enclave: usize, otype: &Linear) -> Step<bool> {
        self.branch(otype.equals(enclave_otype(enclave, true)))
    }

    /// Goes on only where the adversary has `power` over `otype`.
    fn require_power(&mut self, power: Power, otype: &Linear, owner: Owner) -> Step {
        match owner {
            Owner::Foreign => Ok(()),
            Owner::Program => {
                let otypes = self.choose(self.certificate().ranges(power))?;
                self.require_in(otype, otypes.start, otypes.end)
            }
            Owner::Enclave(enclave) => {
                let is_signing = self.is_signing(enclave, otype)?;
                self.witness(Gift::Key { enclave, is_signing, power })
            }
        }
    }

    /// The otype that the key in `reg` points at, and its owner.
    fn key(&mut self, reg: Reg, power: Power) -> Step<(Linear, Owner)> {
        let key = self.pointer(reg, if power == Power::Seal { Perm::S } else { Perm::U })?;
        let owner = match key.origin {
            Origin::Enclave(enclave) => Owner::Enclave(enclave),
            Origin::Image => Owner::Program,
            Origin::Safe | Origin::Block(_) => {
                let owner = self.classify(&key.addr)?;
                return self.require_power(power, &key.addr, owner).map(|()| (key.addr, owner));
            }
        };
        self.assign(&key.addr, owner).map(|()| (key.addr, owner))
    }
}

/// Sealed words.
impl Path<'_> {
    pub fn seal(&mut self, dst: Reg, key: Reg, word: Reg) -> Step {
        let inner = self.cap(word, &UNSEALED)?;
        let (otype, owner) = self.key(key, Power::Seal)?;
        if let Owner::Enclave(enclave) = owner {
            let is_signing = self.is_signing(enclave, &otype)?;
            self.log.borrow_mut().seals.insert((enclave, is_signing));
            self.confirm_seal(enclave, is_signing, &inner)?;
        }
        self.set(dst, Word::Sealed(Box::new(Sealed { otype, owner, inner, site: self.site.or(Some(0)) })));
        Ok(())
    }

    pub fn unseal(&mut self, dst: Reg, key: Reg, word: Reg) -> Step {
        let word = self.inspect(&self.register(word), &[WordType::Sealed])?;
        let pointed = self.cap(key, &[WordType::SealRange])?.addr;
        self.require(otype(&word).equals(pointed))?;
        if let Word::Sealed(sealed) = &word {
            self.assign(&sealed.otype, sealed.owner)?;
        }
        self.key(key, Power::Unseal)?;
        let inner = self.look_inside(&word)?.inner;
        self.set(dst, Word::Cap(inner));
        Ok(())
    }

    /// Forks on what a sealed word holds: one that trusted code gave away, or anything safe if the adversary has the key.
    pub fn look_inside(&mut self, word: &Word) -> Step<Sealed> {
        let (id, otype) = match self.current(word) {
            Word::Sealed(sealed) => return Ok(*sealed),
            Word::Locked(id, otype) => (id, otype),
            _ => return Err(End::Over),
        };
        let owner = self.classify(&otype)?;
        self.log.borrow_mut().reads.owners.insert(owner);
        let tokens =
            self.certificate().gifts().filter(|gift| matches!(gift, Gift::Token(own, _) if *own == owner));
        let inner = match self.choose([None].into_iter().chain(tokens.map(Some)))? {
            None => {
                self.require_power(Power::Seal, &otype, owner)?;
                let is_key = self.choose([false, true])?;
                self.safe_cap(is_key)
            }
            Some(gift) => {
                let Word::Sealed(token) = self.subject(Node::Gift(gift))? else {
                    return stuck("a token is not sealed");
                };
                self.require(token.otype.equals(&otype))?;
                self.witness_token(gift, &token.inner.addr)?;
                token.inner
            }
        };
        let sealed = Sealed { otype, owner, inner, site: None };
        self.guesses[id] = Some(Word::Sealed(Box::new(sealed.clone())));
        Ok(sealed)
    }

    /// The sweep may always fail. If it passes, shared memory that the capability covers is private from then on.
    pub fn isunique(&mut self, dst: Reg, reg: Reg) -> Step {
        let word = match self.inspect(&self.register(reg), &[WordType::Cap, WordType::Sealed])? {
            Word::Cap(cap) => Word::Cap(cap),
            sealed => Word::Sealed(Box::new(self.look_inside(&sealed)?)),
        };
        let cap = word.fields().filter(|cap| !cap.is_key).ok_or(End::Over)?.clone();
        let passes = self.choose([false, true])?;
        if passes && self.is_for_shared_memory(&cap)? {
            self.publish_memory()?;
            self.shared.clear();
            let id = self.add_block(cap.base.clone(), cap.end.clone(), Fill::Safe, true);
            let inner = Cap { origin: Origin::Block(id), ..cap };
            let owned = match word {
                Word::Sealed(sealed) => {
                    Word::Sealed(Box::new(Sealed { inner, site: self.site.or(Some(0)), ..*sealed }))
                }
                _ => Word::Cap(inner),
            };
            self.set(reg, owned);
        }
        self.set(dst, Word::int(passes));
        Ok(())
    }

    fn is_for_shared_memory(&mut self, cap: &Cap) -> Step<bool> {
        let is_shared = match cap.origin {
            Origin::Safe => true,
            Origin::Image => {
                let range = self.hull(&cap.base, &cap.end)?;
                self.certificate().grants(Power::Write, &range)
            }
            Origin::Enclave(_) | Origin::Block(_) => false,
        };
        Ok(is_shared && self.has_perm(cap, Perm::RO)? && self.branch(cap.base.below(&cap.end))?)
    }
}

/// Enclaves.
impl Path<'_> {
    pub fn enclave_sentry(&self, enclave: usize) -> Cap {
        let code = &self.layout().enclaves[enclave].range;
        Cap::new(Perm::E, [code.start, code.end, code.start + 1].map(Linear::from), Origin::Enclave(enclave))
    }

    /// The capability for the data of a carried enclave.
    ///
    /// The adversary picks that data at its `einit`: of any place, size and address, and filled from all that it has
    /// been given by then. It only ever gets more, so a choice at the first use covers each earlier one.
    pub fn carried_data(&mut self, enclave: usize) -> Step<Word> {
        let known = self.read(Loc::Data(enclave))?;
        let Word::Int(_) = known else { return Ok(known) };
        let data = self.safe_cap(false);
        self.require(data.base.below(&data.end))?;
        let id = self.add_block(data.base.clone(), data.end.clone(), Fill::Safe, true);
        let first = self.isolate(id, &data.base, false)?;
        self.overwrite(id, first, keys(enclave));
        let data = Word::Cap(Cap { perm: Perm::RW.code().into(), origin: Origin::Block(id), ..data });
        self.write(Loc::Data(enclave), data.clone()).map(|_| data)
    }

    pub fn einit(&mut self, code_reg: Reg, data_reg: Reg) -> Step {
        if code_reg == Reg::PC {
            return Err(End::Over);
        }
        let (code, data) = (self.whole_region(code_reg, Perm::RX)?, self.whole_region(data_reg, Perm::RW)?);
        let origin = match self.resident(&code)? {
            Some(enclave) => {
                let base = self.layout().enclaves[enclave].range.start;
                let Word::Int(_) = self.write(Loc::Data(enclave), Word::Cap(data.clone()))? else {
                    return Err(End::Stuck(Impasse::Cloned(enclave)));
                };
                self.log.borrow_mut().initialised.insert(enclave);
                let first =
                    self.store(&Cap { addr: base.into(), ..code.clone() }, Word::Cap(data.clone()))?;
                let second = self.store(&Cap { addr: data.base.clone(), ..data }, keys(enclave))?;
                self.confirm_invariants(&first.into_iter().chain(second).collect::<Vec<_>>())?;
                self.confirm_invariants(&[])?;
                Origin::Image
            }
            // The adversary could do the same, if it had both capabilities.
            None => {
                self.escape(&Word::Cap(code.clone()))?;
                self.escape(&Word::Cap(data))?;
                self.shared.clear();
                self.confirm_invariants(&[])?;
                Origin::Safe
            }
        };
        self.set(
            code_reg,
            Word::Cap(Cap::new(Perm::E, [code.base.clone(), code.end, code.base + 1], origin)),
        );
        self.set(data_reg, Word::int(0));
        Ok(())
    }

    fn whole_region(&mut self, reg: Reg, perm: Perm) -> Step<Cap> {
        let cap = self.cap(reg, &[WordType::Cap])?;
        self.require(cap.perm.equals(perm.code()))?;
        self.require(cap.base.below(&cap.end))?;
        Ok(cap)
    }

    /// The enclave that `code` is, if that is known and out of the adversary's hands.
    fn resident(&mut self, code: &Cap) -> Step<Option<usize>> {
        let Some(range) = self.concrete(&Word::Cap(code.clone())).and_then(|word| word.footprint()) else {
            return Ok(None);
        };
        let certificate = self.certificate();
        let is_exposed = |power| certificate.powers.get(&power).is_some_and(|set| set.overlaps(&range));
        if code.origin != Origin::Image
            || is_exposed(Power::Write)
            || is_exposed(Power::Execute)
            || self.layout().arenas.overlaps(&range)
        {
            return Ok(None);
        }
        let mut words = Vec::new();
        for addr in range.clone().skip(1) {
            self.burn(4)?;
            let word = self.read(Loc::Cell(addr))?;
            let word = Word::Int(self.as_int(&word)?);
            let Some(word) = self.concrete(&word) else { return Ok(None) };
            words.push(word);
        }
        let Ok(value) = hash::identity(range.start, words.iter()) else {
            return stuck("this enclave is too large");
        };
        let name = format!("identity({}, {})", range.start, range.end);
        self.layout().enclave(&value).map(Some).ok_or(End::Stuck(Impasse::Enclave(Identity {
            name,
            range,
            value,
        })))
    }

    pub fn edeinit(&mut self, reg: Reg) -> Step {
        let key = self.cap(reg, &[WordType::SealRange])?;
        self.require(key.perm.equals(Perm::SU.code()))?;
        self.require(key.end.equals(&key.base + 2))?;
        match key.origin {
            Origin::Enclave(enclave) => {
                self.require_live(enclave)?;
                self.write(Loc::Retired(enclave), Word::int(1)).map(drop)
            }
            Origin::Image => Err(End::Over),
            // Taking an enclave to live on only adds runs.
            Origin::Safe | Origin::Block(_) => Ok(()),
        }
    }

    fn require_live(&mut self, enclave: usize) -> Step {
        let flag = self.ghost(Loc::Retired(enclave))?;
        self.require(flag.equals(0))
    }

    pub fn estoreid(&mut self, dst: Reg, reg: Reg) -> Step {
        let otype = self.int(&reg.into())?;
        let identity = match self.classify(&otype)? {
            Owner::Program => return Err(End::Over),
            Owner::Foreign => self.foreign_identity(otype),
            Owner::Enclave(enclave) => {
                self.require_live(enclave)?;
                number(&self.layout().enclaves[enclave].value).into()
            }
        };
        self.set(dst, Word::Int(identity));
        Ok(())
    }

    /// It differs from that of each enclave that is followed, since those have one instance at most.
    fn foreign_identity(&mut self, otype: Linear) -> Linear {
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
}

fn keys(enclave: usize) -> Word {
    let first = enclave_otype(enclave, false);
    Word::Cap(Cap::new(Perm::SU, [first.clone(), &first + 2, first], Origin::Enclave(enclave)))
}
