//! Says what the engine has found in the language of hints, so that the checker can judge it.
//!
//! | File | Says |
//! | --- | --- |
//! | `plan` | The directions |
//! | `powers` | What the adversary never gets |
//! | `ghosts`, `slots` | Make a case ready: no flag in doubt, and no unknown of its own |
//! | `case`, `history`, `blocks` | One case |
//! | `tree`, `sketch` | All cases of a node: exactly, and in short |
//! | `classes`, `apart` | What holds across nodes |

mod apart;
mod blocks;
mod case;
mod classes;
mod ghosts;
mod history;
mod plan;
mod powers;
mod sketch;
mod slots;
mod tree;

use std::collections::{BTreeSet, HashSet};

use cerisier_arith::Linear;
use cerisier_image::{Ghost, Hint, Image};
use cerisier_infer::Plan;
use cerisier_infer::expr::{Expr, all, cap, data, forall_named, forall_tokens, ghost, variable};
use cerisier_isa::{Instr, Int, Perm};

use self::apart::Holding;
use self::case::{Describer, Subject};
use self::classes::Classes;
use self::tree::{Description, Item, MANY_CASES, disjunction, implications, outline};
use crate::engine::behaviour::Behaviour;
use crate::engine::certificate::{Case, Certificate, Gift, Loc, Node};
use crate::engine::resistance::Resistance;
use crate::engine::word::{Owner, Word};

/// The most otypes of the program's whose tokens are described.
const MAX_OTYPES: usize = 64;
/// More facts than this are worth an outline.
const MANY_FACTS: usize = 64;

/// A certificate as the checker takes it.
#[derive(Clone, Debug)]
pub struct Translation {
    pub plan: Plan,
    pub facts: Vec<Hint>,
    /// The same without the differences between many cases, which often do not matter. Only if that is much shorter.
    pub outline: Option<Vec<Hint>>,
    /// What it had to leave out.
    pub gaps: Vec<Resistance>,
}

struct Translator<'a> {
    image: &'a Image,
    certificate: &'a Certificate,
    record: &'a Behaviour,
    /// The identities that a hint can name.
    trusted: HashSet<Int>,
    classes: Classes,
}

/// An otype that tokens can have.
struct Otype {
    owner: Owner,
    expr: Expr,
    /// That it has a meaning, if it is an enclave's.
    exists: Option<Expr>,
}

/// What has been said so far.
#[derive(Default)]
struct Output {
    /// Whether many cases are only outlined.
    is_rough: bool,
    facts: Vec<Hint>,
    markings: Vec<Hint>,
    holdings: Vec<Holding>,
}

pub fn translate(image: &Image, certificate: &Certificate, record: &Behaviour) -> Translation {
    let mut trusted = image.trusted_identities();
    let placed = [image.own_enclaves(), image.identities()].concat();
    trusted.retain(|value| {
        placed.iter().any(|it| it.value == *value && image.identity(it.range.clone()).as_ref() == Ok(value))
    });
    let translator = Translator { image, certificate, record, trusted, classes: Classes::new(certificate) };
    let lasting =
        [translator.of_memory(), translator.of_keys(), translator.of_enclaves(), translator.of_sentries()]
            .concat();
    let lasting: Vec<_> = lasting.into_iter().filter_map(|fact| fact.hint(None)).collect();
    let say = |is_rough| {
        let mut output = Output { is_rough, facts: lasting.clone(), ..Output::default() };
        translator.say_places(&mut output);
        translator.say_tokens(&mut output);
        translator.say_closures(&mut output);
        translator.say_objects(&mut output);
        output.facts.extend(translator.apartness(&output.holdings));
        output
    };
    let output = say(false);
    let outline = (output.facts.len() > MANY_FACTS).then(|| say(true).facts);
    let outline = outline.filter(|outline| 2 * outline.len() <= output.facts.len());
    let mut plan = translator.plan();
    plan.actions.extend(output.markings);
    Translation { gaps: translator.gaps(&plan), plan, facts: output.facts, outline }
}

/// One of the two otypes of an enclave.
fn otype(identity: &Int, is_signing: bool) -> Expr {
    let keys = ghost(Ghost::Keys, identity);
    if is_signing { keys + 1 } else { keys }
}

impl Otype {
    /// `fact`, once it has a meaning.
    fn provided(&self, fact: Expr) -> Expr {
        self.exists.as_ref().map_or(fact.clone(), |exists| exists.implies(fact))
    }
}

impl Output {
    /// Says that one of `cases` holds, if `guard` does. `close` puts a quantifier around a statement that needs one.
    fn say(
        &mut self,
        node: Node,
        guard: Option<Expr>,
        cases: Vec<Description>,
        close: impl Fn(Expr) -> Expr,
    ) {
        let at = if let Node::Loop(head) = node { Some(head) } else { None };
        let said =
            if self.is_rough && cases.len() >= MANY_CASES { outline(cases) } else { implications(cases) };
        for (guards, item) in said {
            let guards: Vec<Expr> = guard.iter().cloned().chain(guards).collect();
            let (list, statement) = match item {
                Item::Fact(fact) | Item::Guess(fact) => (&mut self.facts, fact),
                Item::Marking(marking) => (&mut self.markings, marking),
                Item::Region(region) => {
                    self.holdings.push(Holding { node, guards, region });
                    continue;
                }
            };
            list.extend(
                close(all(guards).map_or(statement.clone(), |guard| guard.implies(statement))).hint(at),
            );
        }
    }
}

impl<'a> Translator<'a> {
    fn identity(&self, enclave: usize) -> Option<&'a Int> {
        Some(&self.certificate.layout.enclaves[enclave].value)
            .filter(|identity| self.trusted.contains(identity))
    }

    /// The enclaves that a hint can name.
    fn named(&self) -> impl Iterator<Item = (usize, &'a Int)> {
        (0..self.certificate.layout.enclaves.len())
            .filter_map(|enclave| Some((enclave, self.identity(enclave)?)))
    }

    fn gaps(&self, plan: &Plan) -> Vec<Resistance> {
        let closures = self.certificate.gifts().filter(|gift| matches!(gift, Gift::Closure(_)));
        let cases: usize = closures.map(|gift| self.certificate.cases(Node::Gift(gift)).len()).sum();
        let kinds = &plan.formula.closures;
        let sizes: BTreeSet<u32> = kinds.iter().map(|closure| closure.size).collect();
        let is_straight =
            |code: &[Int]| matches!(code.last().map(Instr::decode), Some(None | Some(Instr::Jmp(_))));
        let are_plain = self.closures().len() == cases
            && sizes.len() == kinds.len()
            && kinds.iter().all(|it| is_straight(&it.code));
        let has_tokens = self.certificate.gifts().any(|gift| matches!(gift, Gift::Token(Owner::Program, _)));
        let own_otypes = self.otypes().iter().filter(|otype| otype.owner == Owner::Program).count();
        let gaps = [
            (!are_plain, Resistance::OddClosure),
            (self.named().count() < self.certificate.layout.enclaves.len(), Resistance::UnnamedEnclave),
            (has_tokens && own_otypes == MAX_OTYPES, Resistance::ManyOtypes),
        ];
        gaps.into_iter().filter_map(|(applies, gap)| applies.then_some(gap)).collect()
    }

    fn describe<'c>(&self, cases: impl IntoIterator<Item = &'c Case>, subject: &Subject) -> Vec<Description> {
        let variants = cases.into_iter().flat_map(|case| ghosts::variants(self.certificate, case));
        variants.filter_map(|case| Describer::new(self, &case, subject).description()).collect()
    }

    fn say_places(&self, output: &mut Output) {
        if !self.record.gives_control {
            output.facts.extend(Expr::from(0).hint(None));
        }
        for (&node, cases) in
            self.certificate.cases.iter().filter(|(node, _)| matches!(node, Node::Part(_) | Node::Loop(_)))
        {
            output.say(node, None, self.describe(cases, &Subject::Places), |fact| fact);
        }
    }

    fn otypes(&self) -> Vec<Otype> {
        let words = self
            .image
            .words()
            .map(|(_, word)| word)
            .chain(cerisier_isa::Reg::all().map(|reg| self.image.register(reg)));
        let own = words.flat_map(|word| {
            let key =
                word.fields().filter(|cap| cap.perm.is_sealing()).map_or(0..0, cerisier_isa::Cap::range);
            key.take(MAX_OTYPES).chain(word.as_sealed().map(|(otype, _)| otype))
        });
        let own = own.collect::<BTreeSet<u32>>().into_iter().take(MAX_OTYPES);
        let own = own.map(|otype| Otype { owner: Owner::Program, expr: otype.into(), exists: None });
        let of_enclaves = self.named().flat_map(|(enclave, identity)| {
            [false, true].map(|is_signing| Otype {
                owner: Owner::Enclave(enclave),
                expr: otype(identity, is_signing),
                exists: Some(data(identity).differs(0)),
            })
        });
        own.chain(of_enclaves).collect()
    }

    /// `otype` as a term over the slots of `case`, which is that of a token.
    fn otype_term(&self, wanted: &Expr, case: &Case) -> Option<Linear> {
        if let Some(known) = wanted.as_word() {
            return known.as_i64().map(Linear::from);
        }
        case.shape.roots.iter().find_map(|root| {
            let (Loc::Index(enclave), Word::Int(index)) = root else { return None };
            let identity = self.identity(*enclave)?;
            [false, true]
                .into_iter()
                .find(|&is_signing| otype(identity, is_signing) == *wanted)
                .map(|is_signing| index * 2 + is_signing)
        })
    }

    /// The cases of the tokens with `otype`, of the gifts that pass `test`.
    fn tokens(&self, otype: &Otype, test: impl Fn(Gift) -> bool) -> Vec<Description> {
        let gifts = self
            .certificate
            .gifts()
            .filter(|gift| matches!(gift, Gift::Token(owner, _) if *owner == otype.owner) && test(*gift));
        let cases = gifts.flat_map(|gift| self.certificate.cases(Node::Gift(gift)));
        let mut described = self.describe(cases, &Subject::Token(otype.expr.clone()));
        let exists = otype.exists.clone().map(Item::Fact);
        described.iter_mut().for_each(|case| case.items.retain(|item| Some(item) != exists.as_ref()));
        described
    }

    /// Each otype that `gift` can have, with what any other token of that otype is, if there is another.
    fn other_tokens(&self, gift: Gift) -> Vec<(Otype, Option<Expr>)> {
        let otypes =
            self.otypes().into_iter().filter(|otype| !self.tokens(otype, |own| own == gift).is_empty());
        let described = otypes.filter_map(|otype| {
            let others: Vec<_> =
                self.tokens(&otype, |other| other != gift).iter().map(Description::plain_facts).collect();
            let others = if others.is_empty() { None } else { Some(disjunction(others)?) };
            Some((otype, others))
        });
        described.collect()
    }

    fn say_tokens(&self, output: &mut Output) {
        for otype in self.otypes() {
            let close = |fact| otype.provided(forall_tokens(&otype.expr, fact));
            output.say(Node::Gift(Gift::Token(otype.owner, 0)), None, self.tokens(&otype, |_| true), close);
        }
    }

    fn each_address(&self, fact: Expr) -> Expr {
        forall_named("x", 0, self.image.addr_max, fact)
    }

    fn say_closures(&self, output: &mut Output) {
        let closures = self.closures();
        let sizes: BTreeSet<u32> = closures.iter().map(|(_, closure)| closure.size).collect();
        for &size in &sizes {
            let is_given = match sizes.len() {
                1 => ghost(Ghost::Closure, variable()),
                _ => ghost(Ghost::Given, cap(Perm::E, variable(), variable() + size, variable())),
            };
            let cases = closures.iter().filter(|(_, closure)| closure.size == size).map(|(case, _)| *case);
            let cases = self.describe(cases, &Subject::Closure(size));
            output.say(Node::Gift(Gift::Closure(0)), Some(is_given), cases, |fact| self.each_address(fact));
        }
    }

    fn say_objects(&self, output: &mut Output) {
        let mut histories = BTreeSet::new();
        for (number, classes) in self.classes.groups() {
            let cases = || classes.iter().flat_map(|&class| self.certificate.cases(Node::Object(class)));
            histories.extend(cases().map(|case| case.shape.blocks[0].was_shared));
            let guard = ghost(Ghost::Object, variable()).equals(number);
            output.say(Node::Object(number), Some(guard), self.describe(cases(), &Subject::Object), |fact| {
                self.each_address(fact)
            });
        }
        if let Some(last) = self.classes.groups().into_keys().last() {
            let class = ghost(Ghost::Object, variable());
            output.facts.extend(
                self.each_address(class.differs(0).implies(class.at_least(1) & class.at_most(last)))
                    .hint(None),
            );
        }
        output.holdings.extend(histories.into_iter().map(Holding::of_objects));
    }
}
