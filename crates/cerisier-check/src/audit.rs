//! Checks a boot state against the premises of the paper's end-to-end theorem.

use std::ops::Range;

use cerisier_emu::{Limits, Machine, Place};
use cerisier_image::{Adversary, Contract, Image, Names, Span};
use cerisier_isa::{Perm, Reg, Word, overlap};

use crate::contracts::{Link, Reach, Via};
use crate::{Run, Unfit};

/// What an audit found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Audit<'a> {
    /// The untrusted region.
    pub adversary: Adversary,
    /// Each way in which the boot state misses a premise.
    pub flaws: Vec<Flaw>,
    /// The run, stopped where the adversary first gets control, or else at its end.
    pub run: Run<'a>,
    /// The path to each word that the adversary can reach then; `None` if it never gets control.
    pub authority: Option<Vec<Vec<Link>>>,
}

/// A premise of the theorem.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Premise {
    /// The adversary's region holds only integers and capabilities into itself.
    Confined,
    /// That region is disjoint from trusted code and private memory.
    Disjoint,
    /// The invariants hold.
    Invariants,
    /// Nothing has authority over the otypes that enclaves will get.
    FreshOTypes,
}

/// One way in which a premise is missed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flaw {
    /// The premise.
    pub premise: Premise,
    /// What is wrong, in one line.
    pub message: String,
    /// The source to blame.
    pub span: Option<Span>,
    /// How to mend it, if there is a usual way.
    pub help: Option<String>,
}

impl Premise {
    /// Every premise.
    pub const ALL: &[Premise] =
        &[Premise::Confined, Premise::Disjoint, Premise::Invariants, Premise::FreshOTypes];

    /// What it requires.
    pub fn statement(self) -> &'static str {
        match self {
            Premise::Confined => "the adversary's region holds only integers and capabilities into itself",
            Premise::Disjoint => "the adversary's region is disjoint from trusted code and private memory",
            Premise::Invariants => "the invariants hold at boot",
            Premise::FreshOTypes => "no seal range or sealed word uses an enclave's otypes at boot",
        }
    }
}

impl Audit<'_> {
    /// Whether every premise holds, and no contract is broken by the time that the adversary gets control.
    pub fn passes(&self) -> bool {
        self.flaws.is_empty() && self.run.violation().is_none()
    }
}

/// Audits the boot state of `image`, then runs it until the adversary gets control.
pub fn audit(image: &Image, limits: Limits) -> Result<Audit<'_>, Unfit> {
    let adversary = image.adversary.as_ref().ok_or(Unfit::NoAdversary)?.item;
    let mut run = Run::new(image, limits);
    let mut flaws = contract_flaws(image, adversary, run.machine());
    flaws.extend(word_flaws(image, adversary));
    let has_control = |run: &Run| run.machine().untrusted_has_control();
    while !has_control(&run) && run.step().is_some() {}
    let authority = has_control(&run).then(|| {
        let reach = Reach::from_registers(run.machine());
        // The reach has each word once, and a reader expects to see each register.
        let held =
            Reg::all().map(|reg| (reg, run.machine().register(reg))).filter(|(_, word)| !word.is_int());
        let held = held.map(|(reg, word)| vec![Link { via: Via::Register(reg), word: word.clone() }]);
        held.chain((0..reach.found.len()).map(|index| reach.path(index)).filter(|path| path.len() > 1))
            .collect()
    });
    Ok(Audit { adversary, flaws, run, authority })
}

fn contract_flaws(image: &Image, adversary: Adversary, boot: &Machine) -> Vec<Flaw> {
    let names = Names::new(&image.debug);
    let flaws = image.contracts.iter().filter_map(|clause| {
        let (premise, problem) = match &clause.item {
            Contract::Invariant(condition) if condition.judge(boot, None) == Ok(false) => {
                (Premise::Invariants, "is false at boot")
            }
            Contract::Private(range) if overlap(range, &adversary.region()) => {
                (Premise::Disjoint, "overlaps the adversary's region")
            }
            _ => return None,
        };
        Some(Flaw {
            premise,
            message: format!("`{}` {problem}", clause.item.directive(Some(&names))),
            span: clause.span,
            help: None,
        })
    });
    flaws.collect()
}

fn word_flaws(image: &Image, adversary: Adversary) -> Vec<Flaw> {
    let names = Names::new(&image.debug);
    let registers = Reg::all().map(|reg| (Place::Reg(reg), image.register(reg)));
    let words = registers.chain(image.words().map(|(addr, word)| (Place::Mem(addr), word)));
    let mut flaws = Vec::new();
    for (place, word) in words.filter(|(_, word)| !word.is_int()) {
        let addr = if let Place::Mem(addr) = place { Some(addr) } else { None };
        let is_adversarys = addr.is_some_and(|addr| adversary.region().contains(&addr));
        let problems = [
            (
                is_adversarys && !adversary.may_hold(word),
                Premise::Confined,
                "is no capability into the adversary's region",
            ),
            (
                !is_adversarys && straddles(word, adversary),
                Premise::Disjoint,
                "executes both inside and outside the adversary's region",
            ),
            (
                uses_otypes(word, &(2 * image.enclave_counter..image.otype_max & !1)),
                Premise::FreshOTypes,
                "uses otypes that `einit` gives out",
            ),
        ];
        flaws.extend(problems.into_iter().filter(|(applies, ..)| *applies).map(|(_, premise, problem)| {
            Flaw {
                premise,
                message: format!("{} holds {word}, which {problem}", place.describe(&names)),
                span: addr.and_then(|addr| image.debug.statement(addr)),
                help: (premise == Premise::FreshOTypes).then(|| {
                    let counter = otypes_end(word).div_ceil(2).min(image.otype_max.div_ceil(2));
                    format!(
                        "`%enclave_counter {counter}` makes the otypes below {} the program's own",
                        2 * counter
                    )
                }),
            }
        }));
    }
    flaws
}

/// Whether `word` is for code that is partly the adversary's and partly not.
fn straddles(word: &Word, adversary: Adversary) -> bool {
    let code = word.fields().filter(|cap| Perm::E.flows_to(cap.perm));
    code.is_some_and(|cap| overlap(&cap.range(), &adversary.region()) && !adversary.may_hold(&cap.into()))
}

/// One past the largest otype that `word` uses.
fn otypes_end(word: &Word) -> u32 {
    let key = word.fields().filter(|cap| cap.perm.is_sealing() && cap.base < cap.end);
    key.map_or(0, |key| key.end).max((word.otype() + 1) as u32)
}

fn uses_otypes(word: &Word, otypes: &Range<u32>) -> bool {
    word.as_sealed().is_some_and(|(otype, _)| otypes.contains(&otype))
        || word.fields().is_some_and(|cap| cap.perm.is_sealing() && overlap(&cap.range(), otypes))
}
