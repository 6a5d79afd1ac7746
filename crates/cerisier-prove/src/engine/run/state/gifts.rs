//! What a path learns from the adversary having a sentry, a key or a token.

use cerisier_arith::Linear;

use crate::engine::certificate::{Gift, Loc, Node, Power};
use crate::engine::run::fork::{End, Flow, stuck};
use crate::engine::run::state::State;
use crate::engine::word::{Owner, Sealed, Word};

impl State<'_> {
    /// Goes on only where the adversary has `gift`.
    pub fn witness(&mut self, gift: Gift) -> Flow {
        if self.cases(Node::Gift(gift)).is_empty() {
            return Err(End::Over);
        }
        if self.layout().witnesses.contains(&(self.task, gift))
            && self.layout().homes.contains_key(&Loc::Given(gift))
        {
            let flag = self.ghost(Loc::Given(gift))?;
            return self.require(flag.equals(1));
        }
        self.notes.witnessed.insert(gift);
        Ok(())
    }

    /// The same for a token, whose address is then no higher than any that has been given out.
    pub fn witness_token(&mut self, gift: Gift, addr: &Linear) -> Flow {
        self.witness(gift)?;
        if self.layout().witnesses.contains(&(self.task, gift))
            && self.layout().homes.contains_key(&Loc::Highest(gift))
        {
            let highest = self.ghost(Loc::Highest(gift))?;
            self.require(addr.at_most(highest))?;
        }
        Ok(())
    }

    /// Goes on only where the adversary has `power` over `otype`.
    pub fn require_power(&mut self, power: Power, otype: &Linear, owner: Owner) -> Flow {
        match owner {
            Owner::Foreign => Ok(()),
            Owner::Program => {
                let ranges = self.certificate().ranges(power);
                let otypes = self.choose(ranges)?;
                self.require_in(otype, otypes.start, otypes.end)
            }
            Owner::Enclave(enclave) => {
                let is_signing = self.is_signing(enclave, otype)?;
                self.witness(Gift::Key { enclave, is_signing, power })
            }
        }
    }

    /// Forks on what a sealed word holds: one that trusted code gave away, or anything safe if the adversary has the key.
    pub fn look_inside(&mut self, word: &Word) -> Flow<Sealed> {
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
        self.unknowns[id] = Some(Word::Sealed(Box::new(sealed.clone())));
        Ok(sealed)
    }
}
