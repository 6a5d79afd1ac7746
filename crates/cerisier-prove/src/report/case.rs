//! One case of an invariant as text: what each place holds, and the facts on the unknowns in that.

use std::cell::RefCell;

use cerisier_arith::{Atom, Facts, Linear, Number, Relation, Var, int};
use cerisier_isa::{Perm, Reg};

use super::Report;
use crate::engine::certificate::{Case, Fact, Loc, Node, Task};
use crate::engine::word::{Block, Cap, Fill, Origin, Word};

struct Printer<'a> {
    report: &'a Report<'a>,
    case: &'a Case,
    /// Its constants and equalities, by which each term is written with the fewest unknowns.
    equalities: Facts,
    /// The slots that have a name, which is `x` and the position here.
    named: RefCell<Vec<Var>>,
}

impl Report<'_> {
    /// Its statements, which all hold.
    pub fn case(&self, case: &Case) -> Vec<String> {
        let mut equalities = Facts::default();
        for constant in &case.constants {
            let slot = equalities.fresh();
            constant.iter().for_each(|value| equalities.assume(&slot.equals(value)));
        }
        for fact in &case.facts {
            if let Fact::Compare(atom @ Atom { relation: Relation::Zero, .. }) = fact {
                equalities.assume(atom);
            }
        }
        let printer = Printer { report: self, case, equalities, named: RefCell::default() };
        let mut lines: Vec<String> =
            case.shape.roots.iter().filter_map(|(loc, word)| printer.root(*loc, word)).collect();
        lines.extend(case.shape.blocks.iter().enumerate().map(|(index, block)| printer.block(index, block)));
        let facts: Vec<String> = case.facts.iter().filter_map(|fact| printer.fact(fact)).collect();
        lines.extend((!facts.is_empty()).then(|| format!("where {}", facts.join(", "))));
        lines
    }
}

impl Printer<'_> {
    fn settled(&self, term: &Linear) -> Linear {
        self.equalities.simplify(term)
    }

    fn slot(&self, slot: Var) -> String {
        let is_own = |word: &Word| *word == Word::Int(Linear::var(slot));
        if let Some((Loc::Index(enclave), _)) = self.case.shape.roots.iter().find(|(_, word)| is_own(word)) {
            return format!("index({})", self.report.enclave(*enclave));
        }
        let mut named = self.named.borrow_mut();
        if !named.contains(&slot) {
            named.push(slot);
        }
        format!("x{}", named.iter().take_while(|known| **known != slot).count() + 1)
    }

    fn number(&self, number: &Number) -> String {
        int(number).map_or_else(|| "a huge integer".into(), |int| self.report.names.int(&int).to_string())
    }

    fn term(&self, term: &Linear) -> String {
        let term = self.settled(term);
        let products = term.terms().iter().map(|(slot, factor)| match i8::try_from(factor) {
            Ok(1) => self.slot(*slot),
            Ok(-1) => format!("-{}", self.slot(*slot)),
            _ => format!("{} * {}", self.number(factor), self.slot(*slot)),
        });
        let offset =
            (!term.offset().is_zero() || term.constant().is_some()).then(|| self.number(term.offset()));
        products.chain(offset).collect::<Vec<_>>().join(" + ").replace("+ -", "- ")
    }

    fn cap(&self, cap: &Cap) -> String {
        let constant =
            |term: &Linear| self.settled(term).constant().and_then(|value| u32::try_from(value).ok());
        let perm = constant(&cap.perm).and_then(|code| Perm::from_code(code.into()));
        let perm = perm.map_or_else(|| self.term(&cap.perm), |perm| perm.to_string());
        if let Origin::Block(index) = cap.origin
            && let block = &self.case.shape.blocks[index]
            && [&cap.base - block.start(), &cap.end - block.end()]
                .iter()
                .all(|gap| self.settled(gap) == 0.into())
        {
            return format!(
                "{perm} for region {}, at offset {}",
                index + 1,
                self.term(&(&cap.addr - block.start()))
            );
        }
        let is_labelled = !cap.is_key && matches!(cap.origin, Origin::Image | Origin::Enclave(_));
        let [base, end, addr] =
            [&cap.base, &cap.end, &cap.addr].map(|field| match constant(field).filter(|_| is_labelled) {
                Some(addr) => self.report.names.location(addr).to_string(),
                None => self.term(field),
            });
        match cap.origin {
            _ if cap.is_key => format!("[{perm}, {base}, {end}, {addr}]"),
            Origin::Block(index) => format!("({perm}, {base}, {end}, {addr}) into region {}", index + 1),
            _ => format!("({perm}, {base}, {end}, {addr})"),
        }
    }

    fn word(&self, word: &Word) -> String {
        match word {
            Word::Int(value) => self.term(value),
            Word::Cap(cap) if cap.origin == Origin::Safe => format!("a safe {}", self.cap(cap)),
            Word::Cap(cap) => self.cap(cap),
            Word::Sealed(sealed) => format!("{{{}: {}}}", self.term(&sealed.otype), self.cap(&sealed.inner)),
            Word::Any(_) => "any safe word".into(),
            Word::Locked(_, otype) => format!("a safe word sealed with {}", self.term(otype)),
        }
    }

    fn root(&self, loc: Loc, word: &Word) -> Option<String> {
        let report = self.report;
        let flag = |what: String, [no, yes]: [&str; 2]| match self.word(word) {
            value if value == "0" => format!("{no}{what}"),
            value if value == "1" => format!("{yes}{what}"),
            value => format!("{value} is 1 if {yes}{what}"),
        };
        Some(match (loc, word) {
            (Loc::Contract(_) | Loc::Index(_), _)
            | (Loc::Register(_), Word::Any(_))
            | (Loc::Subject, Word::Int(_)) => return None,
            (Loc::Register(index), _) => {
                format!("{} = {}", Reg::all().find(|reg| reg.index() == index)?, self.word(word))
            }
            (Loc::Cell(addr), _) => format!("{} = {}", report.names.cell(addr), self.word(word)),
            (Loc::Arena(start), Word::Cap(Cap { origin: Origin::Block(index), .. })) => {
                format!("the memory from {} is region {}", report.names.location(start), index + 1)
            }
            (Loc::Arena(start), _) => format!("the memory from {} is shared", report.names.location(start)),
            (Loc::Data(enclave), Word::Int(_)) if report.certificate.is_carried(enclave) => {
                format!("{} has not used its data", report.enclave(enclave))
            }
            (Loc::Data(enclave), Word::Int(_)) => format!("{} is not initialised", report.enclave(enclave)),
            (Loc::Data(enclave), _) => {
                format!("the data of {} is {}", report.enclave(enclave), self.word(word))
            }
            (Loc::Given(gift), _) => {
                flag(report.gift(gift), ["the adversary lacks ", "the adversary may have "])
            }
            (Loc::Highest(gift), _) => {
                format!("{} has an address of at most {}", report.gift(gift), self.word(word))
            }
            (Loc::Retired(enclave), _) => {
                flag(report.enclave(enclave).into(), ["no `edeinit` has ended ", "`edeinit` has ended "])
            }
            (Loc::Subject, _) => self.word(word),
        })
    }

    fn block(&self, index: usize, block: &Block) -> String {
        let name =
            format!("region {} is [{}, {})", index + 1, self.term(block.start()), self.term(block.end()));
        if let Some(class) = block.class.filter(|_| !block.is_open()) {
            return format!("{name}, an object made at {}", self.report.place(class));
        }
        let pieces = block.pieces.iter().zip(&block.cuts[1..]).map(|(piece, end)| {
            let fill = match &piece.fill {
                Fill::Cell { word, .. } => self.word(word),
                Fill::Ints { min, max } if self.settled(min) == self.settled(max) => {
                    format!("only {}", self.term(min))
                }
                Fill::Ints { min, max } => format!("integers from {} to {}", self.term(min), self.term(max)),
                Fill::Safe => "safe words".into(),
                Fill::Shared { .. } => "shared words".into(),
                Fill::Lost => "what was allocated".into(),
            };
            let extent = if matches!(piece.fill, Fill::Cell { .. }) {
                String::new()
            } else {
                format!(" up to {}", self.term(end))
            };
            format!(
                "{fill}{extent}{}",
                if piece.is_visible && !matches!(piece.fill, Fill::Shared { .. }) {
                    " (readable)"
                } else {
                    ""
                }
            )
        });
        format!("{name}: {}", pieces.collect::<Vec<_>>().join("; "))
    }

    fn fact(&self, fact: &Fact) -> Option<String> {
        let (term, relation) = match fact {
            Fact::Multiple(term, modulus) => return Some(format!("{modulus} divides {}", self.term(term))),
            Fact::Compare(Atom { term, relation }) => (self.settled(term), relation),
        };
        if term.constant().is_some() {
            return None;
        }
        // That a value is within the machine's memory goes without saying.
        let size = term.offset() * term.offset().signum();
        let is_near =
            |limit: u32| size <= Number::from(limit) + 2 && size >= Number::from(limit) - 64 && limit > 4096;
        if *relation == Relation::AtLeastZero
            && [self.report.image.addr_max, self.report.image.otype_max / 2].into_iter().any(is_near)
        {
            return None;
        }
        let positive = term.terms().iter().filter(|(_, factor)| *factor > Number::ZERO);
        let left =
            positive.fold(Linear::default(), |sum, (slot, factor)| sum.plus(factor, &Linear::var(*slot)));
        let (forward, backward) = if *relation == Relation::Zero { ("==", "==") } else { (">=", "<=") };
        Some(match left.constant() {
            Some(_) => format!("{} {backward} {}", self.term(&-term.slope()), self.number(term.offset())),
            None => format!("{} {forward} {}", self.term(&left), self.term(&(&left - &term))),
        })
    }
}

impl Report<'_> {
    /// The cases as a disjunction, after the lines that all of them start with.
    pub fn alternatives(&self, cases: &[Case]) -> Vec<String> {
        let mut cases: Vec<Vec<String>> = cases.iter().map(|case| self.case(case)).collect();
        let Some(first) = cases.first() else { return Vec::new() };
        let is_common = |&row: &usize| cases.iter().all(|case| case.get(row) == first.get(row));
        let mut lines = first[..(0..first.len()).take_while(is_common).count()].to_vec();
        cases.iter_mut().for_each(|case| _ = case.drain(..lines.len()));
        for (index, case) in cases.into_iter().enumerate() {
            let marks = [if index == 0 { "either" } else { "or" }].into_iter().chain(std::iter::repeat(""));
            lines.extend(marks.zip(case).map(|(mark, line)| format!("{mark:<7}{line}")));
        }
        lines
    }
}

impl Report<'_> {
    /// The entry points and the private state of a certificate that no formula stands for.
    pub fn outline(&self) -> String {
        let entries = self
            .certificate
            .tasks()
            .filter_map(|task| if let Task::Call(gift) = task { Some(self.gift(gift)) } else { None });
        let parts =
            self.certificate.cases.iter().filter(|(node, _)| matches!(node, Node::Part(_) | Node::Object(_)));
        let lines = entries
            .map(|entry| format!("the adversary can get {entry}"))
            .chain(parts.flat_map(|(_, cases)| self.alternatives(cases)));
        format!(
            "What only the old checker has accepted:\n{}",
            lines.map(|line| format!("  {line}\n")).collect::<String>()
        )
    }
}
