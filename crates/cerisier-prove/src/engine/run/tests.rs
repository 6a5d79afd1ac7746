//! Each layer, with only those below it.

use std::cell::RefCell;
use std::collections::BTreeSet;

use cerisier_arith::Linear;
use cerisier_image::Image;
use cerisier_isa::{Operator, Perm, WordType};

use super::fork::{End, Flow, Fork, stuck};
use super::journal::{Journal, explore};
use super::otypes::{Otypes, enclave_otype};
use super::sharing::Sharing;
use super::state::State;
use super::values::{Values, kind};
use super::{Engine, Fuel};
use crate::engine::certificate::{Case, Certificate, Effort, Layout, Loc, Node, Power, Shape, Task};
use crate::engine::claim::{Claim, Log};
use crate::engine::word::{Cap, Fill, Origin, Owner, Word};

const CELL: Loc = Loc::Cell(5);

/// It has one enclave, and one cell that is 3 or 4.
fn certificate(image: &Image) -> Certificate {
    let enclave =
        cerisier_image::Identity { name: "id".into(), range: 0..2, value: image.identity(0..2).unwrap() };
    let mut layout = Layout::new(vec![enclave], Effort { laps: 1, steps: 1, places_blocks: true });
    layout.homes.insert(CELL, CELL);
    let shape = Shape { roots: vec![(CELL, Word::Int(Linear::var(0)))], blocks: Vec::new() };
    let cases = [3, 4].map(|value| Case {
        shape: shape.clone(),
        constants: vec![Some(value.into())],
        facts: Vec::new(),
    });
    Certificate {
        layout,
        powers: Default::default(),
        cases: [(Node::Part(CELL), cases.into())].into(),
        contracts: BTreeSet::new(),
    }
}

/// What `body` gives on each path that gets through it, and the log of all of them.
fn paths<T>(body: impl Fn(Journal) -> (Flow<T>, Journal)) -> (Vec<T>, Log) {
    let (image, fuel) = (Image::new(100, 9), Fuel::new(u64::MAX, &|| false));
    let (certificate, log, results) = (certificate(&image), RefCell::default(), RefCell::new(Vec::new()));
    let engine = Engine { image: &image, certificate: &certificate, fuel: &fuel, transcript: None };
    let explored = explore(&Journal::new(Fork::new(&engine, &log), Task::Boot), |journal| {
        let result;
        (result, *journal) = body(journal.clone());
        results.borrow_mut().push(result?);
        Ok(())
    });
    explored.unwrap();
    (results.into_inner(), log.into_inner())
}

/// The same for a layer that is made of the journal.
macro_rules! paths_of {
    (|$journal:ident| $layer:expr, |$path:ident| $body:expr) => {
        paths(|$journal| {
            let mut $path = $layer;
            let mut body = || -> Flow<_> { $body };
            let result = body();
            let journal: &Journal = &$path;
            (result, journal.clone())
        })
    };
}

#[test]
fn a_fork_takes_each_possible_side_once() {
    let (sides, _) = paths_of!(|journal| journal, |path| {
        let x = path.facts.fresh_in(0, 3);
        let is_small = path.branch(x.below(2))?;
        Ok((is_small, path.branch(x.below(3))?, path.enumerate(&x)?))
    });
    assert_eq!(sides, [(false, false, 3), (false, true, 2), (true, true, 0), (true, true, 1)]);
}

#[test]
fn a_remainder_is_bounded_and_a_division_by_zero_has_no_result() {
    let (results, _) = paths_of!(|journal| journal, |path| {
        let x = path.facts.fresh_in(0, 50);
        let remainder = path.compute(Operator::Mod, &x, &7.into())?.ok_or(End::Over)?;
        Ok((path.span(&remainder)?, path.compute(Operator::Div, &x, &0.into())?.is_some()))
    });
    assert_eq!(results, [((0, 6), false)]);
}

#[test]
fn a_claim_before_a_fork_is_made_once_and_an_impasse_is_a_claim() {
    let (_, log) = paths_of!(|journal| journal, |path| {
        path.claim(Claim::Power(Power::Read, 1..2));
        if path.choose([false, true, false])? { stuck("a reason") } else { Ok(()) }
    });
    assert!(matches!(log.claims[..], [(Claim::Power(..), _), (Claim::Stuck(_), _)]));
}

#[test]
fn the_copies_of_an_unknown_word_are_of_one_kind() {
    let (kinds, _) = paths_of!(|journal| Values::new(journal), |path| {
        let word = path.any();
        Ok([kind(&path.inspect(&word, &WordType::ALL)?), kind(&path.inspect(&word, &WordType::ALL)?)])
    });
    assert_eq!(kinds, WordType::ALL.map(|kind| [kind; 2]));
}

#[test]
fn an_access_splits_a_block_and_tidying_joins_it_again() {
    let (pieces, _) = paths_of!(|journal| Values::new(journal), |path| {
        let (id, addr) =
            (path.add_block(10.into(), 20.into(), Fill::Safe, true), path.facts.fresh_in(12, 17));
        path.isolate(id, &addr, true)?;
        let split = path.blocks[id].pieces.len();
        path.tidy(id)?;
        Ok((split, path.blocks[id].pieces.len()))
    });
    assert_eq!(pieces, [(3, 1)]);
}

#[test]
fn an_otype_has_one_owner_and_keeps_it() {
    let (owners, _) = paths_of!(|journal| Otypes::new(Values::new(journal)), |path| {
        let otype = path.facts.fresh_in(0, 8);
        let owners = [path.classify(&otype)?, path.classify(&otype)?];
        path.distinguish(0)?;
        Ok((owners, path.facts.allows(&otype.equals(enclave_otype(0, true)))))
    });
    assert_eq!(owners[1..], [([Owner::Foreign; 2], false), ([Owner::Enclave(0); 2], true)]);
    assert_eq!(owners[0].0, [Owner::Program; 2]);
}

#[test]
fn a_part_is_opened_once_and_a_new_place_asks_for_one() {
    let (words, log) = paths_of!(|journal| State::new(Otypes::new(Values::new(journal))), |path| {
        let old = path.write(CELL, Word::int(9))?;
        path.write(Loc::Cell(6), Word::int(1))?;
        Ok([old, path.read(CELL)?])
    });
    assert_eq!(words, [3, 4].map(|old| [Word::int(old), Word::int(9)]));
    assert!(
        log.claims.iter().all(|(claim, _)| matches!(claim, Claim::Part(locs) if *locs == [Loc::Cell(6)]))
    );
    assert_eq!(log.claims.len(), 2);
}

#[test]
fn a_capability_that_escapes_gives_just_its_powers() {
    let (_, log) = paths_of!(|journal| Sharing::new(State::new(Otypes::new(Values::new(journal)))), |path| {
        let cap = |perm, base: u32| {
            Word::Cap(Cap::new(perm, [base, base + 2, base].map(Linear::from), Origin::Image))
        };
        [cap(Perm::RO, 10), cap(Perm::RW, 20), cap(Perm::O, 30)].iter().try_for_each(|word| path.escape(word))
    });
    let powers = log.claims.iter().map(|(claim, _)| {
        if let Claim::Power(power, range) = claim { Some((*power, range.start)) } else { None }
    });
    assert_eq!(
        powers.collect::<Vec<_>>(),
        [(Power::Read, 10), (Power::Read, 20), (Power::Write, 20)].map(Some)
    );
}
