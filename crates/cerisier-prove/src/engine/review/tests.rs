//! The checker rejects a wrong certificate, whoever made it.

use cerisier_asm::{NoIncludes, Options, Source, assemble};

use cerisier_image::{Identity, Image};

use super::*;
use crate::engine::certificate::{Case, Fact, Loc, Node, Power};
use crate::engine::find::{Strategy, find};
use crate::engine::run::Fuel;

fn image(text: &str) -> Image {
    assemble(Source::new("system.s", text), &Options::default(), &mut NoIncludes).unwrap().image
}

fn unlimited() -> Fuel<'static> {
    Fuel::new(u64::MAX, &|| false)
}

fn passes(image: &Image, certificate: &Certificate) -> bool {
    let fuel = unlimited();
    review(&Engine { image, certificate, fuel: &fuel, transcript: None }).unwrap().is_inductive
}

fn certificate(image: &Image) -> Certificate {
    let found = find(image, &Strategy::LADDER[2], &[0].into(), &unlimited()).certificate;
    assert!(found.contracts.contains(&0) && passes(image, &found));
    found
}

const SYSTEMS: [&str; 3] = [
    include_str!("fixtures/one_shot.s"),
    include_str!("fixtures/notary.s"),
    include_str!("fixtures/mailbox.s"),
];

#[test]
fn a_certificate_that_leaves_out_a_node_a_power_or_a_cell_is_rejected() {
    for image in SYSTEMS.map(image) {
        let whole = certificate(&image);
        let fails = |what: &dyn std::fmt::Debug, change: &dyn Fn(&mut Certificate)| {
            let mut changed = whole.clone();
            change(&mut changed);
            assert!(!passes(&image, &changed), "it passes without {what:?}");
        };
        whole.cases.keys().for_each(|node| fails(node, &|changed| _ = changed.cases.remove(node)));
        [Power::Read, Power::Write]
            .iter()
            .for_each(|power| fails(power, &|changed| _ = changed.powers.remove(power)));
        let cells = whole.layout.homes.keys().filter(|loc| matches!(loc, Loc::Cell(_) | Loc::Data(_)));
        cells.for_each(|loc| fails(loc, &|changed| _ = changed.layout.homes.remove(loc)));
    }
}

#[test]
fn facts_that_are_too_weak_or_too_strong_are_rejected() {
    let image = image(include_str!("fixtures/stock.s"));
    let whole = certificate(&image);
    let (node, cases) = whole.cases.iter().find(|(node, _)| matches!(node, Node::Part(_))).unwrap();
    let mut weak = whole.clone();
    weak.cases.get_mut(node).unwrap().iter_mut().for_each(|case| case.facts.clear());
    let mut strong = whole.clone();
    let boot = [4000, 0, 0].map(|value| Some(value.into())).into();
    strong.cases.insert(*node, vec![Case { constants: boot, ..cases[0].clone() }]);
    assert!(!passes(&image, &weak) && !passes(&image, &strong));
}

#[test]
fn the_certificate_of_a_sound_program_does_not_pass_for_its_flawed_twin() {
    let sound = include_str!("fixtures/stock.s");
    let flawed = sound.replace("require_lt 0 r5", "require_lt -1 r5");
    assert!(!passes(&image(&flawed), &certificate(&image(sound))));
}

/// The adversary has its region and the contract, and `body` is the rest.
fn program(contract: &str, body: &str) -> Image {
    image(&format!(
        "%include <std>
         %reg pc := (RWX, 0, data, 0)
         %reg r0 := (RWX, adversary, end, adversary)
         %adversary adversary end end
         {contract}
         {body}
         adversary: halt
         %org adversary + 9
         end:"
    ))
}

fn address(image: &Image, label: &str) -> u32 {
    image.debug.symbol(label).unwrap().to_u32().unwrap()
}

/// `certificate`, standing for the first contract of `image`, which the finder cannot prove.
fn forged(image: &Image, certificate: Certificate) -> Certificate {
    assert!(!find(image, &Strategy::LADDER[2], &[0].into(), &unlimited()).certificate.contracts.contains(&0));
    Certificate { contracts: [0].into(), ..certificate }
}

#[test]
fn a_granted_power_is_no_reason_to_grant_it() {
    let body = "%reg r1 := (RW, data, adversary, data)\n require_unique r1\n leave r0\n data: #42";
    let (sound, flawed) = (program("%private 0 data", body), program("%private data adversary", body));
    assert!(!passes(&flawed, &forged(&flawed, certificate(&sound))));
}

/// Boot loads the word at `data`, and gives it away.
fn giving(word: &str) -> Image {
    let body = format!(
        "%reg r1 := (RW, data, secret, data)\n mov r2 r1\n isunique r3 r2\n load r2 r2\n mov r1 0\n leave r0
         data: {word}\n secret: #0"
    );
    program("%invariant mem[secret] == 0", &body)
}

#[test]
fn memory_that_is_taken_for_shared_must_hold_safe_words() {
    let (sound, flawed) = (giving("#0"), giving("(RW, secret, adversary, secret)"));
    let data = address(&sound, "data");
    let mut wrong = forged(&flawed, certificate(&sound));
    wrong.powers.entry(Power::Write).or_default().insert(data..data + 1);
    assert!(!assumptions::hold(&flawed, &wrong) && !passes(&flawed, &wrong));

    wrong.powers.entry(Power::Read).or_default().insert(data..data + 1);
    assert!(assumptions::hold(&flawed, &wrong) && !passes(&flawed, &wrong));
    wrong.layout.arenas.insert(data..data + 1);
    assert!(!assumptions::hold(&flawed, &wrong));
}

#[test]
fn an_enclave_cannot_be_put_out_of_the_adversarys_reach() {
    // The flag is raised for an enclave whose identity the program holds only as a sum.
    let flawed = program(
        "%invariant mem[data] == 0",
        "sentry r1 entry\n leave r0
         entry: estoreid r1 r1\n add r1 r1 1\n require_eq r1 (identity(end - 1, end) + 1)\n load_at r1 flag\n store r1 1\n halt
         flag: (RW, data, adversary, data)\n data: #0",
    );
    let mut wrong =
        forged(&flawed, find(&flawed, &Strategy::LADDER[2], &[0].into(), &unlimited()).certificate);
    let end = address(&flawed, "end");
    let value = flawed.identity(end - 1..end).unwrap();
    for range in [0..1, end - 1..end] {
        wrong.layout.enclaves = vec![Identity { name: String::new(), range, value: value.clone() }];
        assert!(!assumptions::hold(&flawed, &wrong) && !passes(&flawed, &wrong));
    }
}

#[test]
fn a_certificate_cannot_make_its_own_cases_empty() {
    let sound = include_str!("fixtures/stock.s");
    let flawed = image(&sound.replace("require_lt 0 r5", "require_lt -1 r5"));
    let wrong = forged(&flawed, certificate(&image(sound)));
    let is_rejected = |change: &dyn Fn(&mut Certificate)| {
        let mut changed = wrong.clone();
        change(&mut changed);
        !assumptions::hold(&flawed, &changed) && !passes(&flawed, &changed)
    };
    assert!(assumptions::hold(&flawed, &wrong));
    assert!(is_rejected(&|changed| {
        let cases = changed.cases.values_mut().flatten();
        cases.for_each(|case| case.facts.push(Fact::Multiple(1.into(), 0.into())));
    }));
    assert!(is_rejected(&|changed| changed.layout.arenas.insert(flawed.addr_max..u32::MAX)));
    assert!(is_rejected(&|changed| _ = changed.layout.homes.insert(Loc::Register(5), Loc::Contract(0))));
}
