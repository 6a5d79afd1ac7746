//! Random words of a small machine, most of them at some limit.

use cerisier_isa::{Cap, Int, Operator, Perm, Word};
use fastrand::Rng;

pub fn pick<T: Clone>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())].clone()
}

pub fn one_in(rng: &mut Rng, count: u32) -> bool {
    rng.u32(..count) == 0
}

/// The limits of a machine.
#[derive(Clone, Copy)]
pub struct Words {
    pub addr_max: u32,
    pub otype_max: u32,
}

impl Words {
    pub fn largest(self, perm: Perm) -> u32 {
        if perm.is_sealing() { self.otype_max } else { self.addr_max }
    }

    pub fn int(self, rng: &mut Rng) -> Int {
        match rng.u32(..10) {
            0..4 => rng.i64(-3..8).into(),
            4 => Int::ZERO,
            5 | 6 => (i64::from(pick(rng, &[self.addr_max, self.otype_max])) + rng.i64(-1..=1)).into(),
            7 => i64::from(pick(rng, &Perm::ALL).code()).into(),
            _ => {
                let bits = pick(rng, &[24i64, 32, 63, 64, 200, 1024]);
                let power = Operator::Shl.apply(&pick(rng, &[1i64, -1]).into(), &bits.into()).unwrap();
                Operator::Add.apply(&power, &rng.i64(-1..=1).into()).unwrap()
            }
        }
    }

    /// A capability or a seal range with one of `perms`.
    pub fn cap(self, rng: &mut Rng, perms: &[Perm]) -> Cap {
        let perm = pick(rng, perms);
        let max = self.largest(perm);
        let mut point = || if one_in(rng, 3) { pick(rng, &[0, 0, 1, max - 1, max]) } else { rng.u32(..=max) };
        let (x, y, elsewhere) = (point(), point(), point());
        let (base, end) = match rng.u32(..10) {
            0 => (x, x),
            1 => (x.max(y), x.min(y)),
            2..5 => (x, (x + rng.u32(1..4)).min(max)),
            _ => (x.min(y), x.max(y)),
        };
        let last = end.saturating_sub(1);
        let addr =
            pick(rng, &[base, base, last, last, (base + end) / 2, base.saturating_sub(1), end, elsewhere]);
        Cap::new(perm, base, end, addr)
    }

    pub fn sealed(self, rng: &mut Rng) -> Word {
        let otype = if one_in(rng, 5) { self.otype_max } else { rng.u32(..6) };
        Word::sealed(otype, self.cap(rng, &Perm::ALL))
    }

    pub fn any(self, rng: &mut Rng) -> Word {
        match rng.u32(..4) {
            0 => self.int(rng).into(),
            1 => self.sealed(rng),
            _ => self.cap(rng, &Perm::ALL).into(),
        }
    }

    /// `word` with one thing changed, and that by as little as can be.
    pub fn nudged(self, rng: &mut Rng, word: &Word) -> Word {
        let step = pick(rng, &[-1, 1]);
        let Some(mut cap) = word.fields() else {
            return Operator::Add.apply(&word.as_int().unwrap(), &i64::from(step).into()).unwrap().into();
        };
        let mut otype = word.as_sealed().map(|(otype, _)| otype);
        match rng.u32(..5) {
            0 => cap.base = cap.base.saturating_add_signed(step),
            1 => cap.end = cap.end.saturating_add_signed(step),
            2 => cap.addr = cap.addr.saturating_add_signed(step),
            3 => cap.perm = pick(rng, &Perm::ALL),
            _ => otype = Some(otype.map_or(0, |otype| otype.saturating_add_signed(step).min(self.otype_max))),
        }
        let [base, end, addr] = [cap.base, cap.end, cap.addr].map(|field| field.min(self.largest(cap.perm)));
        let cap = Cap::new(cap.perm, base, end, addr);
        otype.map_or(cap.into(), |otype| Word::sealed(otype, cap))
    }
}
