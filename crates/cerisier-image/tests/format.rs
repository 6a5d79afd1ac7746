//! Images survive a round trip, and damaged ones are refused with the reason.

use cerisier_image::{Clause, Contract, Expansion, Image, ImageError, Label, Span, Term};
use cerisier_isa::{Cap, Int, Operator, Perm, Reg, Word};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

const ADDR_MAX: u32 = 5000;

fn word() -> impl Strategy<Value = Word> {
    let shifted =
        |(int, shift): (i64, i32)| Operator::Shl.apply(&int.into(), &Int::from(shift)).unwrap().into();
    let cap =
        || (select(&Perm::ALL[..]), [0..8u32, 0..8, 0..8]).prop_map(|(p, [b, e, a])| Cap::new(p, b, e, a));
    prop_oneof![
        (prop_oneof![any::<i64>(), -2..3i64], prop_oneof![Just(0), 0..200]).prop_map(shifted),
        cap().prop_map(Word::from),
        (0..8u32, cap()).prop_map(|(otype, cap)| Word::sealed(otype, cap)),
    ]
}

fn image() -> impl Strategy<Value = Image> {
    (prop::collection::vec((1..3u32, word()), 0..20), word(), "[a-z]{1,8}").prop_map(
        |(words, register, name)| {
            let mut image = Image::new(ADDR_MAX, 7);
            let mut addr = 0;
            for (gap, word) in words {
                addr += gap;
                image.push(addr, word);
            }
            let span = Some(image.debug.sources.add("a.s", format!("{name}:\n")));
            let terms = vec![Term::Reg(Reg::PC), Term::Word(register.clone()), Term::Binary(Operator::Ne)];
            image.contracts.push(Clause { item: Contract::Invariant(terms.try_into().unwrap()), span });
            image.debug.labels.push(Label { name, addr });
            image.set_register(Reg::PC, register);
            image
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn images_round_trip(image in image()) {
        prop_assert_eq!(Image::from_bytes(&image.to_bytes()), Ok(image));
    }

    #[test]
    fn every_cut_is_called_truncated(image in image()) {
        let bytes = image.to_bytes();
        for cut in 1..bytes.len() {
            prop_assert!(Image::recognise(&bytes[..cut]));
            let is_truncated = matches!(Image::from_bytes(&bytes[..cut]), Err(ImageError::Truncated { .. }));
            prop_assert!(is_truncated);
        }
    }

    #[test]
    fn every_changed_byte_is_noticed(image in image(), flip in 1..=255u8) {
        for index in 0..image.to_bytes().len() {
            let mut bytes = image.to_bytes();
            bytes[index] ^= flip;
            prop_assert!(Image::recognise(&bytes) && Image::from_bytes(&bytes).is_err());
        }
    }
}

/// What is said of an image that was spoilt before it got its checksum.
fn refusal(spoil: impl FnOnce(&mut Image)) -> String {
    let mut image = Image::new(ADDR_MAX, 7);
    image.push(10, 4.into());
    spoil(&mut image);
    Image::from_bytes(&image.to_bytes()).unwrap_err().to_string()
}

#[test]
fn a_good_checksum_does_not_excuse_bad_contents() {
    assert!(refusal(|image| image.addr_max = 10).contains("past the end of memory"));
    assert!(
        refusal(|image| image.push(11, Cap::new(Perm::SU, 0, 8, 0).into()))
            .contains("past the machine's limits")
    );
    assert!(
        refusal(|image| _ = image.debug.sources.add("a.s", "\x1b[2J".into())).contains("control characters")
    );
    assert!(
        refusal(|image| image.debug.labels.push(Label { name: "\x07".into(), addr: 0 })).contains("control")
    );
    let own_parent = Expansion { span: Span::default(), parent: Some(0), is_macro: true };
    assert!(refusal(|image| image.debug.expansions.push(own_parent)).contains("chain of macro calls"));
}

#[test]
fn a_lying_length_allocates_nothing() {
    // Both limits are 1, and then 2^62 registers are announced.
    let payload = [1, 1, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x80, 0x40];
    let header = &Image::new(1, 1).to_bytes()[..12];
    let checksum = crc32fast::hash(&payload).to_le_bytes();
    let bytes = [header, &(payload.len() as u64).to_le_bytes(), &checksum, &payload].concat();
    assert_eq!(Image::from_bytes(&bytes), Err(ImageError::Corrupt("its contents are malformed")));
}
