//! What [`Checker::established`] makes of right and wrong certificates for tiny programs.

use std::collections::BTreeSet;

use cerisier_asm::{NoIncludes, Options, Source, assemble};
use cerisier_image::Image;
use cerisier_isa::{Cap, Perm};
use cerisier_smt::{Term, Terms};

use super::prover::{Follower, prove};
use super::world::reg;
use crate::{Checker, Duty, Extent, Formula, Frame, Proof, Start, Subject};

/// The facts of every program here. Its own come after them.
const INVARIANT: usize = 0;
const PRIVACY: usize = 1;
const OWN: usize = 2;

/// Adds 1 to the count.
const INCREMENT: &str = "load r4 r3\n add r4 r4 1\n store r3 r4";
/// Adds the caller's `r2` to it.
const ADD: &str = "load r4 r3\n add r4 r4 r2\n store r3 r4";
/// Increments it `r2` times, and counts the rounds in `r5`.
const REPEAT: &str = "mov r5 0
    here: mov r6 pc
    lea r6 (head - here)
    head: load r4 r3
    add r4 r4 1
    store r3 r4
    add r5 r5 1
    sub r2 r2 1
    jnz r6 r2
    mov r6 0";

/// A program that guards a count, with all that is offered to the checker. Unless a test spoils it, that is right.
struct Offer {
    image: Image,
    formula: Formula,
    guide: Follower,
    unexplored: Option<Start>,
    /// Whether a proof also assumes what its task comes to know only later.
    looks_ahead: bool,
}

/// The checker after the tasks of an offer, with the proofs that were found.
struct Certificate<'t> {
    checker: Checker<'t>,
    proofs: Vec<(Subject, Proof<'t>)>,
    open: Vec<(Subject, Term<'t>)>,
}

fn label(image: &Image, name: &str) -> u32 {
    image.debug.labels.iter().find(|label| label.name == name).unwrap().addr
}

impl Offer {
    /// Its one routine runs `body` with a capability for the count in `r3`.
    fn new(body: &str) -> Offer {
        let text = format!(
            "%mem_size 24
            %otype_max 8
            %reg pc := (RWX, adversary, end, adversary)
            %reg r1 := (E, entry, count, entry)
            %adversary adversary end end
            %invariant mem[count] >= 0
            %private count (count + 1)
            entry: mov r3 pc
                lea r3 (cell - entry)
                load r3 r3
                {body}
                mov r3 0
                jmp r0
            cell: (RW, count, count + 1, count)
            count: #0
            adversary: halt
                halt
            end:"
        );
        let assembly = assemble(Source::new("count.s", text), &Options::default(), &mut NoIncludes);
        let image = assembly.unwrap_or_else(|report| panic!("{report}")).image;
        let code = 0..label(&image, "count");
        let formula = Formula {
            constants: vec![code.clone()],
            entries: vec![Cap::new(Perm::E, code.start, code.end, code.start)],
            closures: Vec::new(),
            hints: image.hints().iter().map(|hint| hint.item.clone()).collect(),
            ..Formula::default()
        };
        let guide = Follower { code, round: None, gives: true };
        Offer { image, formula, guide, unexplored: None, looks_ahead: false }
    }

    /// One that runs [`REPEAT`], whose frame has these registers, and perhaps the count.
    fn with_loop(facts: &str, registers: &[usize], stores: bool) -> Offer {
        let mut offer = Offer::new(&format!("{REPEAT}\n{facts}"));
        let (mut frame, count) = (Frame::default(), label(&offer.image, "count"));
        for &index in registers {
            frame.registers[index] = [true; 9];
        }
        frame.memory.extend(stores.then_some(Extent::Fixed(count..count + 1)));
        offer.guide.round = Some((label(&offer.image, "head"), frame));
        offer
    }

    fn certify<'t>(&'t self, terms: &'t Terms<'t>) -> Certificate<'t> {
        let mut checker = Checker::new(terms, &self.image, &self.formula);
        let (mut proofs, mut open) = (Vec::new(), Vec::new());
        for start in checker.starts().into_iter().filter(|&start| Some(start) != self.unexplored) {
            let task = checker.explore(start, &mut self.guide.clone()).unwrap();
            let shared = if start == Start::Boot { &[] } else { checker.hypotheses() };
            for goal in &task.goals {
                let known =
                    if self.looks_ahead { task.hypotheses.len() } else { task.sites[goal.site].known };
                let hypotheses = shared.iter().chain(&task.hypotheses[..known]);
                let hypotheses: Vec<_> = hypotheses.map(|hypothesis| hypothesis.formula).collect();
                match prove(&hypotheses, goal.claim, self.image.addr_max) {
                    Some(proof) => proofs.push((goal.subject, proof)),
                    None => open.push((goal.subject, goal.claim)),
                }
            }
        }
        Certificate { checker, proofs, open }
    }

    /// The facts that are established, and what the goals with no proof are for.
    fn verdict(&self) -> (Vec<usize>, Vec<Subject>) {
        let terms = Terms::default();
        let certificate = self.certify(&terms);
        let mut open: Vec<_> = certificate.open.iter().map(|&(subject, _)| subject).collect();
        open.dedup();
        (certificate.established(&[]).into_iter().collect(), open)
    }

    #[track_caller]
    fn assert_misses(&self, duty: Duty) {
        let (established, open) = self.verdict();
        assert!(open.contains(&Subject::Duty(duty)), "{open:?}");
        assert_eq!(established, []);
    }
}

impl<'t> Certificate<'t> {
    fn established(&self, more: &[Proof<'t>]) -> BTreeSet<usize> {
        self.checker.established(&self.proofs.iter().map(|(_, proof)| proof).chain(more).collect::<Vec<_>>())
    }
}

fn register(index: u8) -> Duty {
    Duty::Register(reg(index))
}

#[test]
fn a_sound_program_is_established() {
    assert_eq!(Offer::new(INCREMENT).verdict(), (vec![INVARIANT, PRIVACY], vec![]));
}

#[test]
fn a_broken_contract_is_not_established() {
    assert_eq!(Offer::new(ADD).verdict(), (vec![PRIVACY], vec![Subject::Fact(INVARIANT)]));
}

#[test]
fn a_leaked_capability_establishes_nothing() {
    // The guide gives it away, and then it is the contracts that fail.
    let mut offer = Offer::new("mov r7 r3");
    assert_eq!(offer.verdict(), (vec![], vec![Subject::Fact(PRIVACY)]));
    offer.guide.gives = false;
    offer.assert_misses(register(7));
}

#[test]
fn every_proof_is_needed() {
    let (offer, terms) = (Offer::new(INCREMENT), Terms::default());
    let certificate = offer.certify(&terms);
    assert_eq!(certificate.established(&[]), [INVARIANT, PRIVACY].into());
    for (subject, left_out) in &certificate.proofs {
        let proofs = certificate.proofs.iter().map(|(_, proof)| proof);
        let others: Vec<_> = proofs.filter(|proof| proof.claims() != left_out.claims()).collect();
        let established = certificate.checker.established(&others);
        match subject {
            Subject::Fact(fact) => assert!(!established.contains(fact), "without a proof for {subject:?}"),
            Subject::Duty(_) => assert!(established.is_empty(), "without a proof for {subject:?}"),
        }
    }
}

#[test]
fn every_task_is_needed() {
    let mut offer = Offer::new(INCREMENT);
    for start in
        [Start::Boot, Start::Entry(offer.formula.entries[0]), Start::Store, Start::Seal, Start::Launch]
    {
        offer.unexplored = Some(start);
        assert_eq!(offer.verdict(), (vec![], vec![]), "without {start:?}");
    }
}

#[test]
fn a_proof_from_a_failed_hint_does_not_count() {
    let offer = Offer::new(&format!("{ADD}\n%hint at entry: r2 >= 0"));
    assert_eq!(offer.verdict(), (vec![PRIVACY], vec![Subject::Fact(OWN)]));
}

#[test]
fn a_proof_from_a_later_hypothesis_does_not_count() {
    let mut offer = Offer::new(&format!("%assert r2 >= 0\n{ADD}"));
    offer.looks_ahead = true;
    let (established, open) = offer.verdict();
    assert_eq!(open, []);
    assert_eq!(established, [PRIVACY]);
}

#[test]
fn a_proof_from_what_is_no_hypothesis_does_not_count() {
    let (offer, terms) = (Offer::new(ADD), Terms::default());
    let certificate = offer.certify(&terms);
    let [(_, claim)] = certificate.open[..] else { panic!("{:?}", certificate.open) };
    let proofs = [claim, terms.truth(false)].map(|assumed| prove(&[assumed], claim, 0).unwrap());
    assert_eq!(certificate.established(&proofs), [PRIVACY].into());
}

#[test]
fn a_proof_that_no_run_gets_to_a_site_counts_for_its_goals_if_what_it_assumes_holds() {
    for is_given in [false, true] {
        let (mut offer, terms) = (Offer::new(&format!("%hint !given(entry)\n{ADD}")), Terms::default());
        if !is_given {
            offer.image.set_register(reg(1), 0.into());
        }
        let mut certificate = offer.certify(&terms);
        let entry = Start::Entry(offer.formula.entries[0]);
        let task = certificate.checker.explore(entry, &mut offer.guide.clone()).unwrap();
        certificate.proofs.retain(|(_, proof)| task.goals.iter().all(|goal| proof.claims() != [goal.claim]));
        assert_eq!(certificate.established(&[]), [].into());

        let at_rest: Vec<_> = certificate.checker.hypotheses().iter().map(|known| known.formula).collect();
        let unreached = task.sites.iter().map(|site| prove(&at_rest, !site.state.reach(), 0).unwrap());
        assert_eq!(certificate.established(&unreached.collect::<Vec<_>>()).contains(&INVARIANT), !is_given);
    }
}

#[test]
fn boot_may_not_assume_the_invariant() {
    // A false contract is a contradiction between calls, from which each goal follows.
    let (offer, terms) = (Offer::new("%invariant mem[count] < 0"), Terms::default());
    let certificate = offer.certify(&terms);
    let [(Subject::Fact(OWN), claim)] = certificate.open[..] else { panic!("{:?}", certificate.open) };
    let at_rest: Vec<_> = certificate.checker.hypotheses().iter().map(|known| known.formula).collect();
    let proof = prove(&at_rest, claim, offer.image.addr_max).unwrap();
    assert!(!certificate.established(&[proof]).contains(&OWN));
}

#[test]
fn a_missing_entry_establishes_nothing() {
    let mut offer = Offer::new(ADD);
    offer.formula.entries.clear();
    offer.assert_misses(register(1));
}

#[test]
fn a_constant_that_is_stored_to_establishes_nothing() {
    let mut offer = Offer::new(ADD);
    offer.formula.constants[0].end += 1;
    offer.assert_misses(Duty::Store);
}

#[test]
fn a_loop_is_established_with_its_frame() {
    let offer = Offer::with_loop("%hint at head: r5 >= 0 && safe(r2) && safe(r4)", &[2, 4, 5], true);
    assert_eq!(offer.verdict(), (vec![INVARIANT, PRIVACY, OWN], vec![]));
}

#[test]
fn what_holds_only_in_the_first_round_is_not_established() {
    let (established, open) = Offer::with_loop("%hint at head: r5 == 0", &[2, 4, 5], true).verdict();
    assert_eq!(open, [Subject::Fact(OWN)]);
    assert!(!established.contains(&OWN));
}

#[test]
fn a_frame_that_is_too_small_establishes_nothing() {
    Offer::with_loop("%hint at head: r5 == 0", &[2, 4], true).assert_misses(Duty::Frame);
    Offer::with_loop("", &[2, 4, 5], false).assert_misses(Duty::Frame);
}

#[test]
fn a_guide_that_leaves_at_once_establishes_nothing() {
    let mut offer = Offer::new(ADD);
    offer.guide.code = 0..0;
    // The first instruction runs all the same, and leaves a capability for the code in `r3`.
    offer.assert_misses(Duty::Constants);
    offer.guide.gives = false;
    offer.assert_misses(register(3));
}

#[test]
fn a_guide_that_gives_nothing_establishes_nothing() {
    let mut offer = Offer::new(INCREMENT);
    offer.guide.gives = false;
    offer.assert_misses(register(1));
}
