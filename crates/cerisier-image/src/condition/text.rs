//! Source text for a condition.

use cerisier_isa::{Operator, Perm, Word, WordType};

use super::roles::Role;
use super::{Binder, Condition, Term};
use crate::Names;

const COMPARISON: u8 = 4;
const SUM: u8 = 9;
const TIGHTEST: u8 = u8::MAX;

impl Condition {
    /// Source text for it: exact, or with `names` for long integers.
    pub fn text(&self, names: Option<&Names>) -> String {
        self.spelled(|_, word| {
            (names.map_or_else(|| word.to_string(), |names| names.word(word).to_string()), TIGHTEST)
        })
    }

    /// The same with a label for each address, a name for each permission, and each instruction as such.
    pub fn labelled_text(&self, names: &Names) -> String {
        let roles = self.roles();
        let variables: Vec<_> = self.terms.iter().filter_map(Term::binder).map(Binder::name).collect();
        // A variable would hide a label of its name.
        let address = |addr: u32| match names.address(addr) {
            text if variables.iter().any(|&variable| text.split(' ').next() == Some(variable)) => {
                addr.to_string()
            }
            text => text,
        };
        self.spelled(|index, word| spell(word, roles[index], names, address))
    }

    /// `constant` gives the text and the precedence of the word at an index.
    fn spelled(&self, constant: impl Fn(usize, &Word) -> (String, u8)) -> String {
        let variables = self.variable_names();
        let (text, _) = self.fold(|index, term, operands: &mut [(String, u8)]| {
            let mut operand = |index: usize, precedence: u8| match std::mem::take(&mut operands[index]) {
                (text, own) if own < precedence => format!("({text})"),
                (text, _) => text,
            };
            if let Some((symbol, precedence)) = term.infix() {
                // Comparisons do not chain, and only an implication groups to the right.
                let groups_right = *term == Term::Implies;
                let left = operand(0, precedence + u8::from(precedence == COMPARISON || groups_right));
                let right = operand(1, precedence + u8::from(!groups_right));
                return (format!("{left} {symbol} {right}"), precedence);
            }
            let mut list = |count| (0..count).map(|index| operand(index, 0)).collect::<Vec<_>>();
            let variable = &variables[index];
            let text = match term {
                Term::Word(word) => return constant(index, word),
                Term::Reg(reg) => reg.to_string(),
                Term::Steps => "steps".into(),
                Term::It => "it".into(),
                Term::SealingOType => "sealing_otype".into(),
                Term::Variable(_) => variable.clone(),
                Term::Old => format!("old({})", operand(0, 0)),
                Term::Mem => format!("mem[{}]", operand(0, 0)),
                Term::Field(field) => format!("{}({})", field.name(), operand(0, 0)),
                Term::IsInt => format!("is_int({})", operand(0, 0)),
                Term::Data => format!("data({})", operand(0, 0)),
                Term::Negate => format!("-{}", operand(0, TIGHTEST)),
                Term::Not => format!("!{}", operand(0, TIGHTEST)),
                Term::Sealed => format!("{{{}: {}}}", operand(0, 0), operand(1, 0)),
                Term::Forall(_) | Term::Sum(_) => {
                    let keyword = if let Term::Sum(_) = term { "sum" } else { "forall" };
                    format!(
                        "{keyword}({variable} in {}..{}: {})",
                        operand(0, 0),
                        operand(1, 0),
                        operand(2, 0)
                    )
                }
                Term::ForallSealed(set, _) => {
                    format!("forall({variable} in {}({}): {})", set.name(), operand(0, 0), operand(1, 0))
                }
                Term::ForallTokens(_) => {
                    format!("forall({variable} in tokens({}): {})", operand(0, 0), operand(1, 0))
                }
                Term::Direction(kind, _) => format!("{}({})", kind.name(), list(term.arity()).join(", ")),
                Term::Ghost(ghost) => {
                    let is_short = ghost.takes_range() && self.ends_in_one_address(index);
                    format!("{}({})", ghost.name(), list(ghost.arity() - usize::from(is_short)).join(", "))
                }
                _ => format!("({})", list(term.arity()).join(", ")),
            };
            (text, TIGHTEST)
        });
        text
    }

    /// Whether the last two operands of the term at `index` are `x` and `x + 1`.
    fn ends_in_one_address(&self, index: usize) -> bool {
        let last = self.start(index - 1);
        let (from, to) = (&self.terms[self.start(last - 1)..last], &self.terms[last..index]);
        let next = |word: &Word| Operator::Add.apply(&word.as_int()?, &1.into()).ok().map(Word::from);
        match (from, to) {
            ([Term::Word(from)], [Term::Word(to)]) => next(from).as_ref() == Some(to),
            _ => to.strip_prefix(from) == Some(&[Term::Word(1.into()), Term::Binary(Operator::Add)]),
        }
    }

    pub(super) fn name_variables_apart(&mut self) {
        let names = if self.has_quantifier() { self.variable_names() } else { return };
        for (term, name) in self.terms.iter_mut().zip(names) {
            if let Term::Forall(binder)
            | Term::Sum(binder)
            | Term::ForallSealed(_, binder)
            | Term::ForallTokens(binder) = term
            {
                *binder = Binder::new(&name);
            }
        }
    }

    /// For each term, the name of the variable that it binds or is, if any. None hides anything.
    fn variable_names(&self) -> Vec<String> {
        let mut names = vec![String::new(); self.terms.len()];
        // The quantifiers around a term, each with the start of its body.
        let mut around: Vec<(usize, usize)> = Vec::new();
        for (index, term) in self.terms.iter().enumerate().rev() {
            around.retain(|&(_, body)| body <= index);
            if let Term::Variable(depth) = term {
                names[index] = names[around[usize::from(*depth)].0].clone();
            } else if let Some(binder) = term.binder() {
                let mut name = binder.name().to_string();
                while ["it", "steps", "sealing_otype"].contains(&name.as_str())
                    || around.iter().any(|&(outer, _)| names[outer] == name)
                {
                    name.push('_');
                }
                names[index] = name;
                around.push((index, self.start(index - 1)));
            }
        }
        names
    }
}

/// The text of `word` in this role, and its precedence.
fn spell(word: &Word, role: Role, names: &Names, address: impl Fn(u32) -> String) -> (String, u8) {
    let number = word.as_int().and_then(|int| int.to_u32());
    let text = match (role, number, word.as_cap()) {
        (Role::Address, Some(addr), _) => {
            let text = address(addr);
            let precedence = if text.contains('+') { SUM } else { TIGHTEST };
            return (text, precedence);
        }
        (Role::Permission, Some(code), _) if let Some(perm) = Perm::from_code(code.into()) => {
            perm.to_string()
        }
        (Role::WordType, Some(code), _)
            if let Some(kind) = WordType::ALL.iter().find(|kind| u32::from(kind.code()) == code) =>
        {
            kind.name().into()
        }
        (Role::Instruction, ..) if let Some(instr) = word.as_instr() => {
            format!("encode({})", names.instr(&instr))
        }
        (.., Some(cap)) if cap.perm != Perm::O => {
            let [base, end, addr] = [cap.base, cap.end, cap.addr].map(address);
            format!("({}, {base}, {end}, {addr})", cap.perm)
        }
        // Its fields may be numbers, as in a message.
        (.., Some(cap)) if 0 < cap.base => {
            let bound = |addr: u32| {
                Some(address(addr))
                    .filter(|text| addr >= cap.base && !text.contains('+'))
                    .unwrap_or(addr.to_string())
            };
            format!("({}, {}, {}, {})", cap.perm, bound(cap.base), bound(cap.end), cap.addr)
        }
        _ => names.word(word).to_string(),
    };
    (text, TIGHTEST)
}

impl Term {
    /// The symbol and the precedence of an infix term.
    fn infix(&self) -> Option<(&'static str, u8)> {
        Some(match self {
            Term::Implies => ("==>", 1),
            Term::Or => ("||", 2),
            Term::And => ("&&", 3),
            Term::Binary(Operator::Eq) => ("==", COMPARISON),
            Term::Binary(Operator::Ne) => ("!=", COMPARISON),
            Term::Binary(Operator::Lt) => ("<", COMPARISON),
            Term::Binary(Operator::Le) => ("<=", COMPARISON),
            Term::Binary(Operator::Gt) => (">", COMPARISON),
            Term::Binary(Operator::Ge) => (">=", COMPARISON),
            Term::Binary(Operator::Or) => ("|", 5),
            Term::Binary(Operator::Xor) => ("^", 6),
            Term::Binary(Operator::And) => ("&", 7),
            Term::Binary(Operator::Shl) => ("<<", 8),
            Term::Binary(Operator::Shr) => (">>", 8),
            Term::Binary(Operator::Add) => ("+", SUM),
            Term::Binary(Operator::Sub) => ("-", SUM),
            Term::Binary(Operator::Mul) => ("*", 10),
            Term::Binary(Operator::Div) => ("/", 10),
            Term::Binary(Operator::Rem) => ("%", 10),
            _ => return None,
        })
    }
}
