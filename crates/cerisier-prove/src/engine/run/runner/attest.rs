//! The rules for sealing, `isunique` and enclaves.

use cerisier_arith::{Linear, number};
use cerisier_image::Identity;
use cerisier_isa::{Perm, Reg, WordType, hash};

use crate::engine::certificate::{Loc, Power};
use crate::engine::claim::Impasse;
use crate::engine::run::fork::{End, Flow, stuck};
use crate::engine::run::otypes::keys;
use crate::engine::run::runner::Runner;
use crate::engine::run::values::{UNSEALED, otype};
use crate::engine::word::{Cap, Fill, Origin, Owner, Sealed, Word};

impl Runner<'_> {
    /// The otype that the key in `reg` points at, and its owner.
    fn key(&mut self, reg: Reg, power: Power) -> Flow<(Linear, Owner)> {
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

    pub fn seal(&mut self, dst: Reg, key: Reg, word: Reg) -> Flow {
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

    pub fn unseal(&mut self, dst: Reg, key: Reg, word: Reg) -> Flow {
        let word = self.look_at(word, &[WordType::Sealed])?;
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

    /// The sweep may always fail. If it passes, shared memory that the capability covers is private from then on.
    pub fn isunique(&mut self, dst: Reg, reg: Reg) -> Flow {
        let word = match self.look_at(reg, &[WordType::Cap, WordType::Sealed])? {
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

    fn is_for_shared_memory(&mut self, cap: &Cap) -> Flow<bool> {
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

    pub fn einit(&mut self, code_reg: Reg, data_reg: Reg) -> Flow {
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

    fn whole_region(&mut self, reg: Reg, perm: Perm) -> Flow<Cap> {
        let cap = self.cap(reg, &[WordType::Cap])?;
        self.require(cap.perm.equals(perm.code()))?;
        self.require(cap.base.below(&cap.end))?;
        Ok(cap)
    }

    /// The enclave that `code` is, if that is known and out of the adversary's hands.
    fn resident(&mut self, code: &Cap) -> Flow<Option<usize>> {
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

    pub fn edeinit(&mut self, reg: Reg) -> Flow {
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

    pub fn estoreid(&mut self, dst: Reg, reg: Reg) -> Flow {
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
}
