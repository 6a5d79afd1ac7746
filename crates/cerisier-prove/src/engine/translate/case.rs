//! One case in the language of hints: what each place holds.

use cerisier_arith::Linear;
use cerisier_image::{Field, Ghost};
use cerisier_infer::expr::{Expr, cap, data, ghost, mem, sealed, variable};
use cerisier_isa::{Perm, Reg, WordType};

use super::Translator;
use super::sketch::Sketch;
use super::slots::Slots;
use super::tree::{Description, Item, Test};
use crate::engine::certificate::{Case, Loc, Power};
use crate::engine::word::{Cap, Fill, Origin, Word};

/// What a case is about.
#[derive(Clone)]
pub enum Subject {
    /// The places in its roots.
    Places,
    /// The object that starts at the outermost variable.
    Object,
    /// That variable, as what is sealed with this otype.
    Token(Expr),
    /// The sentry for a closure of this size that starts at that variable.
    Closure(u32),
}

/// A case on its way to a [`Description`].
pub struct Describer<'a> {
    pub translator: &'a Translator<'a>,
    pub case: &'a Case,
    pub slots: Slots,
    /// How many quantifiers are around it.
    pub depth: u8,
    pub description: Description,
    /// Each word that can be read, and how.
    places: Vec<(Expr, Word)>,
}

impl<'a> Describer<'a> {
    /// One that has worked out its slots, as far as the state shows them.
    pub fn new(translator: &'a Translator<'a>, case: &'a Case, subject: &Subject) -> Describer<'a> {
        let mut describer = Describer {
            translator,
            case,
            slots: Slots::new(case),
            depth: u8::from(!matches!(subject, Subject::Places)),
            description: Description::default(),
            places: Vec::new(),
        };
        let is_arena = |position| {
            let mut arenas = case.shape.roots.iter().filter(|(loc, _)| matches!(loc, Loc::Arena(_)));
            arenas.any(|(_, word)| word.fields().is_some_and(|cap| cap.origin == Origin::Block(position)))
        };
        for (_, block) in case.shape.blocks.iter().enumerate().filter(|(position, _)| !is_arena(*position)) {
            describer.slots.loosen(block.start());
        }
        describer.observe_roots(subject);
        describer.observe_cells();
        for pair in case.shape.blocks.iter().flat_map(|block| block.cuts.windows(2)) {
            describer.slots.assume(pair[0].at_most(&pair[1]));
        }
        // The checker knows whose memory is, and needs no bounds to tell the adversary's from the program's.
        let mut given = translator.granted(Power::Read);
        given.extend(translator.certificate.layout.arenas.iter().cloned());
        if let Some((first, last)) = given.first().zip(given.last()) {
            for block in case.shape.blocks.iter().filter(|block| block.was_shared) {
                describer.slots.take_for_granted(block.start().at_least(first.start));
                describer.slots.take_for_granted(block.end().at_most(last.end));
            }
        }
        describer
    }

    /// `None` if no state is in the case.
    pub fn description(mut self) -> Option<Description> {
        if !self.slots.is_possible() {
            return None;
        }
        self.say_ghosts();
        for (place, word) in std::mem::take(&mut self.places) {
            self.say_word(&place, &word);
            self.description.sketches.push((place.clone(), self.sketch(&place, &word)));
        }
        for statement in self.slots.statements(None) {
            self.say(statement);
        }
        self.say_blocks();
        self.say_tokens();
        Some(self.description)
    }

    pub fn say(&mut self, fact: Expr) {
        self.description.add(Item::Fact(fact));
    }

    fn observe_roots(&mut self, subject: &Subject) {
        let mut roots: Vec<_> = self.case.shape.roots.iter().collect();
        // What comes first gives its name to what others share with it.
        roots.sort_by_key(|(loc, _)| {
            (!matches!(loc, Loc::Index(_)), !matches!(loc, Loc::Data(_)), matches!(loc, Loc::Register(_)))
        });
        if let Subject::Object = subject {
            let block = &self.case.shape.blocks[0];
            self.slots.observe(block.start(), &variable());
            self.slots.observe(block.end(), &ghost(Ghost::ObjectEnd, variable()));
            self.say_value(&variable(), block.start(), false);
            self.say_value(&ghost(Ghost::ObjectEnd, variable()), block.end(), false);
        }
        for (loc, word) in roots {
            match (*loc, word, subject) {
                (Loc::Index(enclave), Word::Int(index), _)
                    if let Some(identity) = self.translator.identity(enclave) =>
                {
                    self.slots.observe_doubled(index, ghost(Ghost::Keys, identity))
                }
                (Loc::Data(enclave), Word::Cap(_), _)
                    if let Some(identity) = self.translator.identity(enclave) =>
                {
                    self.observe(data(identity), word)
                }
                (Loc::Cell(addr), ..) => self.observe(mem(addr), word),
                (Loc::Register(index), ..) if let Some(reg) = Reg::general().nth(index) => {
                    self.observe(reg.into(), word)
                }
                (Loc::Subject, Word::Sealed(token), Subject::Token(otype)) => {
                    self.observe(variable(), &Word::Cap(token.inner.clone()));
                    if let Some(term) = self.translator.otype_term(otype, self.case) {
                        self.slots.assume(token.otype.equals(term));
                    }
                }
                (Loc::Subject, Word::Cap(sentry), Subject::Closure(size)) => {
                    self.slots.observe(&sentry.base, &variable());
                    self.say_value(&variable(), &sentry.base, false);
                    self.slots.assume(sentry.end.equals(&sentry.base + *size));
                }
                _ => {}
            }
        }
    }

    /// A cell can be read once its address is known, which may take another cell.
    fn observe_cells(&mut self) {
        let pieces = self.case.shape.blocks.iter().flat_map(|block| block.cuts.iter().zip(&block.pieces));
        let mut cells: Vec<_> = pieces
            .filter_map(
                |(cut, piece)| {
                    if let Fill::Cell { word, .. } = &piece.fill { Some((cut, word)) } else { None }
                },
            )
            .collect();
        while let Some(index) = cells.iter().position(|(cut, _)| self.slots.is_known(cut)) {
            let (cut, word) = cells.remove(index);
            self.observe(mem(self.slots.expr(cut).expect("it is known")), word);
        }
    }

    fn observe(&mut self, place: Expr, word: &Word) {
        for (term, expr) in readings(&place, word) {
            self.slots.observe(term, &expr);
        }
        if let Some(cap) = word.fields() {
            let image = self.translator.image;
            for field in [&cap.base, &cap.end, &cap.addr] {
                self.slots.take_for_granted(field.at_least(0));
                self.slots.take_for_granted(field.at_most(if cap.is_key {
                    image.otype_max
                } else {
                    image.addr_max
                }));
            }
        }
        self.places.push((place, word.clone()));
    }

    fn say_word(&mut self, place: &Expr, word: &Word) {
        let kind = match word {
            Word::Any(_) => return self.say(place.is_safe()),
            Word::Int(value) => {
                self.answer_kind(place, WordType::Int);
                return self.say_value(place, value, true);
            }
            Word::Cap(Cap { is_key: false, .. }) => WordType::Cap,
            Word::Cap(_) => WordType::SealRange,
            Word::Sealed(_) | Word::Locked(..) => WordType::Sealed,
        };
        self.answer_kind(place, kind);
        let fields: Vec<Expr> =
            readings(place, word).into_iter().map(|(term, expr)| self.value(&expr, term)).collect();
        let (whole, is_safe) = match (word, &fields[..]) {
            (Word::Cap(own), [perm, base, end, addr]) => {
                (cap(perm, base, end, addr), own.origin == Origin::Safe)
            }
            (Word::Sealed(own), [otype, perm, base, end, addr]) => {
                (sealed(otype.clone(), cap(perm, base, end, addr)), own.site.is_none())
            }
            (_, fields) => {
                self.say(kind_is(place, kind));
                self.say(place.field(Field::OType).equals(&fields[0]));
                return self.say(place.is_safe());
            }
        };
        let inner = word.fields().expect("it has fields");
        let is_open = fields.ends_with(&[place.base(), place.end(), place.addr()]);
        if is_open || self.slots.constant(&inner.perm).is_none() {
            self.say(kind_is(place, kind));
        } else if whole.as_word().is_none() && *place != variable() {
            self.say(!place.is_int());
        }
        if is_open {
            let others =
                readings(place, word).into_iter().zip(&fields).filter(|((_, expr), value)| expr != *value);
            others.for_each(|((_, expr), value)| self.say(expr.equals(value)));
        } else {
            self.say(place.equals(whole));
        }
        let is_idle = self.slots.constant(&inner.perm) == Some(Perm::O.code().into());
        if is_safe && !(is_idle && kind == WordType::Cap) {
            self.say(place.is_safe());
        } else if inner.origin == Origin::Safe && !is_idle {
            self.say(cap(place.field(Field::Perm), place.base(), place.end(), place.addr()).is_safe());
        } else if inner.origin == Origin::Image && kind == WordType::Cap && self.reaches_shared(inner) {
            self.description.add(Item::Guess(place.is_safe()));
        }
    }

    /// After [`Describer::say_word`], what that has said of `place` alone.
    fn sketch(&self, place: &Expr, word: &Word) -> Sketch {
        let known = |term| self.slots.constant(term).and_then(|value| u32::try_from(value).ok());
        match word {
            Word::Int(value) => {
                let (least, most) = self.slots.facts().interval(&self.slots.resolved(value));
                Sketch::Int(least, most)
            }
            _ if self.description.items.contains(&Item::Fact(place.is_safe())) => Sketch::Safe,
            Word::Cap(own)
                if let [Some(perm), Some(base), Some(end), Some(addr)] = own.terms().map(known)
                    && let Some(perm) = Perm::from_code(perm.into()) =>
            {
                Sketch::Private(cerisier_isa::Cap::new(perm, base, end, addr).into())
            }
            _ => Sketch::Anything,
        }
    }

    /// Whether all of a capability of the image is for memory that the adversary is taken to have.
    fn reaches_shared(&self, cap: &Cap) -> bool {
        let bound = |term| self.slots.constant(term).and_then(|value| u32::try_from(value).ok());
        let range = bound(&cap.base).zip(bound(&cap.end)).map(|(base, end)| base..end);
        range.is_some_and(|range| self.translator.certificate.grants(Power::Write, &range))
    }

    fn answer_kind(&mut self, place: &Expr, kind: WordType) {
        let question = place.field(Field::WType);
        self.description.tests.push(Test::Choice { question, answer: kind_is(place, kind) });
    }

    fn say_value(&mut self, place: &Expr, term: &Linear, may_be_no_integer: bool) {
        match self.value(place, term) {
            value if value != *place => self.say(place.equals(value)),
            _ if may_be_no_integer => self.say(place.is_int()),
            _ => {}
        }
    }

    /// What `term` is, which can be read as `expr`. That may tell this case from others.
    fn value(&mut self, expr: &Expr, term: &Linear) -> Expr {
        let value = self.slots.expr(term).unwrap_or_else(|| expr.clone());
        let term = self.slots.resolved(term);
        let test = if value == *expr || term.constant().is_some() {
            let (least, most) = self.slots.facts().interval(&term);
            Test::Range { value: expr.clone(), anchor: None, least, most }
        } else {
            let offset = Some(term.offset().clone());
            Test::Range {
                value: expr.clone(),
                anchor: self.slots.expr(&term.slope()),
                least: offset.clone(),
                most: offset,
            }
        };
        self.description.tests.push(test);
        value
    }
}

fn kind_is(place: &Expr, kind: WordType) -> Expr {
    if kind == WordType::Int {
        place.is_int()
    } else {
        place.field(Field::WType).equals(u32::from(kind.code()))
    }
}

/// The terms in `word`, each with how to read it from `place`.
fn readings<'w>(place: &Expr, word: &'w Word) -> Vec<(&'w Linear, Expr)> {
    let otype = match word {
        Word::Int(value) => return vec![(value, place.clone())],
        Word::Sealed(sealed) => Some(&sealed.otype),
        Word::Locked(_, otype) => Some(otype),
        Word::Cap(_) | Word::Any(_) => None,
    };
    let fields = word.fields().into_iter().flat_map(|cap| cap.terms().into_iter().zip(Field::ALL));
    otype
        .map(|otype| (otype, Field::OType))
        .into_iter()
        .chain(fields)
        .map(|(term, field)| (term, place.field(field)))
        .collect()
}
