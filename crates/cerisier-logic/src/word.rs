//! A machine word as nine terms.

use cerisier_isa::{self as isa, Cap, Perm, WordType};
use cerisier_smt::{Function, Int, Sort, Term, Terms};

/// The name and sort of each field, in the order of [`Word::fields`].
pub(crate) const FIELDS: [(&str, Sort); 9] = [
    ("int", Sort::Bool),
    ("key", Sort::Bool),
    ("read", Sort::Bool),
    ("write", Sort::Bool),
    ("execute", Sort::Bool),
    ("base", Sort::Int),
    ("end", Sort::Int),
    ("addr", Sort::Int),
    ("otype", Sort::Int),
];

/// The bit of a permission's code that each of `is_key`, `read`, `write` and `execute` stands for.
const PERMISSION_BITS: [u8; 4] = [1, 32, 16, 8];

/// Any word. An integer has its value in `addr`, no permission bit, bounds of 0 and an otype of -1. So two words are
/// equal just if all their fields are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Word<'t> {
    /// Whether it is an integer.
    pub is_int: Term<'t>,
    /// Whether it is a seal range, sealed or not.
    pub is_key: Term<'t>,
    /// The right to read.
    pub read: Term<'t>,
    /// The right to write, or for a seal range to seal.
    pub write: Term<'t>,
    /// The right to execute or enter, or for a seal range to unseal.
    pub execute: Term<'t>,
    /// The base.
    pub base: Term<'t>,
    /// The end.
    pub end: Term<'t>,
    /// The address, or an integer's value.
    pub addr: Term<'t>,
    /// The otype that it is sealed with, or -1.
    pub otype: Term<'t>,
}

/// The solver's integer for the machine's.
pub fn solver_int(int: &isa::Int) -> Int {
    int.to_i64().map_or_else(|| Int::from_le_bytes(&int.to_le_bytes()), Int::from)
}

/// The machine's integer for the solver's, unless it is too large for the machine.
pub fn machine_int(int: &Int) -> Option<isa::Int> {
    i64::try_from(int).ok().map(isa::Int::from).or_else(|| isa::Int::from_le_bytes(&int.to_le_bytes()))
}

impl<'t> Word<'t> {
    /// The integer with this value.
    pub fn int(value: Term<'t>) -> Word<'t> {
        let terms = value.terms();
        let (no, zero) = (terms.truth(false), terms.int(0));
        Word::from_fields([terms.truth(true), no, no, no, no, zero, zero, value, terms.int(-1)])
    }

    /// An unsealed capability or seal range.
    pub fn cap(perm: Perm, base: Term<'t>, end: Term<'t>, addr: Term<'t>) -> Word<'t> {
        Word { is_int: base.terms().truth(false), base, end, ..Word::int(addr) }.with_perm(perm)
    }

    /// Just this word.
    pub fn known(terms: &'t Terms<'t>, word: &isa::Word) -> Word<'t> {
        match word.fields() {
            Some(Cap { perm, base, end, addr }) => Word {
                otype: terms.int(word.otype()),
                ..Word::cap(perm, terms.int(base), terms.int(end), terms.int(addr))
            },
            None => Word::int(terms.int(solver_int(&word.as_int().expect("it has no fields")))),
        }
    }

    /// A word of new unknowns.
    pub fn fresh(terms: &'t Terms<'t>, name: &str) -> Word<'t> {
        Word::from_fields(Word::functions(terms, name).map(|field| terms.apply(field, &[])))
    }

    /// A new function for each field.
    pub(crate) fn functions(terms: &'t Terms<'t>, name: &str) -> [Function<'t>; 9] {
        FIELDS.map(|(field, sort)| terms.function(format!("{name}.{field}"), sort))
    }

    /// The word that such functions give for `addr`.
    pub(crate) fn of_functions(functions: [Function<'t>; 9], addr: Term<'t>) -> Word<'t> {
        Word::from_fields(functions.map(|field| addr.terms().apply(field, &[addr])))
    }

    /// Its fields, in the order of their declaration.
    pub fn fields(self) -> [Term<'t>; 9] {
        let Word { is_int, is_key, read, write, execute, base, end, addr, otype } = self;
        [is_int, is_key, read, write, execute, base, end, addr, otype]
    }

    /// The reverse of [`Word::fields`].
    pub fn from_fields(fields: [Term<'t>; 9]) -> Word<'t> {
        let [is_int, is_key, read, write, execute, base, end, addr, otype] = fields;
        Word { is_int, is_key, read, write, execute, base, end, addr, otype }
    }

    /// The machine's word, if every field is a constant.
    pub fn as_known(self) -> Option<isa::Word> {
        if self.is_int.as_bool()? {
            return machine_int(self.addr.as_int()?).map(isa::Word::from);
        }
        let perm = Perm::from_code(self.perm().as_u32()?.into())?;
        let cap = Cap::new(perm, self.base.as_u32()?, self.end.as_u32()?, self.addr.as_u32()?);
        match self.is_sealed().as_bool()? {
            true => Some(isa::Word::sealed(self.otype.as_u32().filter(|&o| o <= isa::MAX_OTYPE)?, cap)),
            false => Some(cap.into()),
        }
    }

    /// `then` if `test` holds, and else `otherwise`.
    pub fn choose(test: Term<'t>, then: Word<'t>, otherwise: Word<'t>) -> Word<'t> {
        let (then, otherwise) = (then.fields(), otherwise.fields());
        Word::from_fields(std::array::from_fn(|field| test.choose(then[field], otherwise[field])))
    }

    /// That both are the same word.
    pub fn equals(self, other: Word<'t>) -> Term<'t> {
        if self.is_int.is_true() || other.is_int.is_true() {
            return self.is_int & other.is_int & self.addr.equals(other.addr);
        }
        self.addr.terms().all(self.fields().into_iter().zip(other.fields()).map(|(x, y)| x.equals(y)))
    }

    /// That it is the integer 0.
    pub fn is_zero(self) -> Term<'t> {
        self.is_int & self.addr.equals(0)
    }

    /// That it is sealed.
    pub fn is_sealed(self) -> Term<'t> {
        self.otype.at_least(0)
    }

    /// That it is a capability or a seal range, and not sealed.
    pub fn is_unsealed(self) -> Term<'t> {
        !self.is_int & !self.is_sealed()
    }

    /// That it is a capability, sealed or not.
    pub fn is_cap(self) -> Term<'t> {
        !self.is_int & !self.is_key
    }

    /// That it has just this permission, sealed or not.
    pub fn has_perm(self, perm: Perm) -> Term<'t> {
        let bits = self.permission_bits().into_iter().zip(PERMISSION_BITS);
        !self.is_int & self.addr.terms().all(bits.map(|(has, bit)| has.equals(perm.code() & bit != 0)))
    }

    /// That it is not sealed, has `perm` or more, and points within its bounds.
    pub fn allows(self, perm: Perm) -> Term<'t> {
        self.is_unsealed() & self.is_above(self.with_perm(perm)) & self.addr.within(self.base, self.end)
    }

    /// That its permission is of the same kind as that of `lower`, and at or above it.
    pub(crate) fn is_above(self, lower: Word<'t>) -> Term<'t> {
        let rights = lower.permission_bits().into_iter().zip(self.permission_bits());
        self.is_key.equals(lower.is_key) & self.addr.terms().all(rights.map(|(low, high)| low.implies(high)))
    }

    /// That it is a capability, sealed or not, which shares an address with `[base, end)`.
    pub fn overlaps(self, base: Term<'t>, end: Term<'t>) -> Term<'t> {
        let (both_have_room, cross) =
            (self.base.below(self.end) & base.below(end), self.base.below(end) & base.below(self.end));
        self.is_cap() & both_have_room & cross
    }

    /// Its permission's code.
    pub fn perm(self) -> Term<'t> {
        let pair = |low: Perm, high: Perm| self.execute.choose(u32::from(high.code()), u32::from(low.code()));
        let of_key = self.write.choose(pair(Perm::S, Perm::SU), pair(Perm::SO, Perm::U));
        let of_reader = self.write.choose(pair(Perm::RW, Perm::RWX), pair(Perm::RO, Perm::RX));
        self.is_key.choose(of_key, self.read.choose(of_reader, pair(Perm::O, Perm::E)))
    }

    /// Its type's code.
    pub fn word_type(self) -> Term<'t> {
        let code = |word_type: WordType| u32::from(word_type.code());
        let unsealed = self.is_key.choose(code(WordType::SealRange), code(WordType::Cap));
        self.is_int.choose(code(WordType::Int), self.is_sealed().choose(code(WordType::Sealed), unsealed))
    }

    /// The same with another permission.
    pub fn with_perm(self, perm: Perm) -> Word<'t> {
        self.with_perm_bits(PERMISSION_BITS.map(|bit| self.addr.terms().truth(perm.code() & bit != 0)))
    }

    /// That `code` is that of a permission, and the same word with that permission.
    pub(crate) fn with_perm_code(self, code: Term<'t>) -> (Term<'t>, Word<'t>) {
        let is_one_with = |bit: u8| {
            let codes = Perm::ALL.map(Perm::code).into_iter().filter(|known| known & bit == bit);
            code.terms().any(codes.map(|known| code.equals(u32::from(known))))
        };
        (is_one_with(0), self.with_perm_bits(PERMISSION_BITS.map(is_one_with)))
    }

    /// What it seals.
    pub fn contents(self) -> Word<'t> {
        Word { otype: self.addr.terms().int(-1), ..self }
    }

    /// What a jump to it puts in `pc`.
    pub(crate) fn entered(self) -> Word<'t> {
        Word { read: self.read | (self.has_perm(Perm::E) & !self.is_sealed()), ..self }
    }

    /// What holds of each word of a machine with these limits.
    pub(crate) fn is_well_formed(self, addr_max: u32, otype_max: u32) -> Term<'t> {
        let terms = self.addr.terms();
        let is_plain =
            terms.all(self.fields().into_iter().zip(Word::int(self.addr).fields()).map(|(x, y)| x.equals(y)));
        let has_perm = self.is_key.choose(!self.read, self.write.implies(self.read));
        let max = self.is_key.choose(otype_max, addr_max);
        let fit = [self.base, self.end, self.addr].map(|field| field.at_least(0) & field.at_most(max));
        let otype_fits = self.otype.at_least(-1) & self.otype.at_most(otype_max);
        self.is_int.choose(is_plain, has_perm & otype_fits & terms.all(fit))
    }

    fn permission_bits(self) -> [Term<'t>; 4] {
        [self.is_key, self.read, self.write, self.execute]
    }

    fn with_perm_bits(self, [is_key, read, write, execute]: [Term<'t>; 4]) -> Word<'t> {
        Word { is_key, read, write, execute, ..self }
    }
}
