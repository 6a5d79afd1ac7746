//! The fixed points and the laws of encoding, hashing, arithmetic and the permission order.

use cerisier_isa::{
    ArithError, Cap, Instr, Int, Opcode, Operand, OperandKind, Operator, Perm, Reg, Word, hash,
};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

fn reg(index: u8) -> Reg {
    Reg::new(index).unwrap()
}

fn apply(operator: Operator, x: impl Into<Int>, y: impl Into<Int>) -> Int {
    operator.apply(&x.into(), &y.into()).unwrap()
}

fn wide(value: i128) -> Int {
    let magnitude = Int::from_digits(&value.unsigned_abs().to_string(), 10).unwrap();
    apply(Operator::Mul, magnitude, value.signum() as i64)
}

/// Integers near powers of two, where representations change.
fn int() -> impl Strategy<Value = Int> {
    let edge = (select(&[1, -1][..]), 0..300, -2..3)
        .prop_map(|(sign, shift, offset)| apply(Operator::Add, apply(Operator::Shl, sign, shift), offset));
    prop_oneof![
        edge,
        any::<i64>().prop_map(Int::from),
        any::<i128>().prop_map(wide),
        (-70..70).prop_map(Int::from)
    ]
}

fn word() -> impl Strategy<Value = Word> {
    let cap =
        || (select(&Perm::ALL[..]), any::<[u32; 3]>()).prop_map(|(perm, [b, e, a])| Cap::new(perm, b, e, a));
    let sealed = (0..1u32 << 24, cap()).prop_map(|(otype, cap)| Word::sealed(otype, cap));
    prop_oneof![int().prop_map(Word::from), cap().prop_map(Word::from), sealed]
}

fn instr() -> impl Strategy<Value = Instr> {
    let operands = prop::collection::vec((0..33u8, prop::option::of(int())), 3);
    (select(Opcode::ALL), operands).prop_map(|(opcode, choices)| {
        let operands = opcode.operands().iter().zip(choices).map(|((_, kind), choice)| match choice {
            (_, Some(int)) if *kind == OperandKind::Value => Operand::Imm(int),
            (index, _) => reg(index).into(),
        });
        Instr::new(opcode, operands).unwrap()
    })
}

#[test]
fn encodings_are_the_specified_ones() {
    assert_eq!(Instr::Lea(reg(1), 4.into()).encode(), 0x840010c.into());
    assert_eq!(Instr::Sub(reg(2), reg(2).into(), (-1).into()).encode(), 0x140020209i64.into());
    assert_eq!(Instr::Mov(reg(5), 300.into()).encode(), 0x4d8400505i64.into());
    for not_one in [0, -1, 32, 0x0104, 0x2101, 0x80400105, 0x024001i64] {
        assert_eq!(Instr::decode(&not_one.into()), None, "{not_one:#x}");
    }
}

#[test]
fn hash_of_zero_is_the_specified_one() {
    let expected = "0xf62ba6a3d9312bf3e6dc71e74f34208e889fc44e6ff400724deecfeda7d5b3ce";
    assert_eq!(hash::word(&Word::ZERO).to_string(), expected);
}

#[test]
fn permission_order_is_the_closure_of_the_lattice() {
    use Perm::*;
    const EDGES: [(Perm, Perm); 11] = [
        (O, E),
        (E, RX),
        (RX, RWX),
        (O, RO),
        (RO, RX),
        (RO, RW),
        (RW, RWX),
        (SO, S),
        (S, SU),
        (SO, U),
        (U, SU),
    ];
    fn below(low: Perm, high: Perm) -> bool {
        low == high || EDGES.iter().any(|&(from, to)| from == low && below(to, high))
    }
    for low in Perm::ALL {
        for high in Perm::ALL {
            assert_eq!(low.flows_to(high), below(low, high), "{low} to {high}");
        }
    }
}

#[test]
fn limits_are_checked_before_the_work() {
    let factor = apply(Operator::Shl, 1, 1 << 20);
    assert_eq!(Operator::Shl.apply(&1.into(), &99_999_999_999i64.into()), Err(ArithError::TooLarge));
    assert_eq!(Operator::Mul.apply(&factor, &2.into()), Err(ArithError::FactorTooLarge));
    assert_eq!(Operator::Div.apply(&factor, &0.into()), Err(ArithError::DivisionByZero));
    assert_eq!(apply(Operator::Shr, -5, factor), (-1).into());
    assert_eq!(hash::identity(0, std::iter::repeat_n(&Word::ZERO, 1 << 20)), Err(ArithError::TooLarge));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn decoding_undoes_encoding(instr in instr()) {
        prop_assert_eq!(Instr::decode(&instr.encode()), Some(instr));
    }

    #[test]
    fn only_exact_encodings_decode(instr in instr(), bit in 0..120) {
        let flipped = apply(Operator::Xor, instr.encode(), apply(Operator::Shl, 1, bit));
        if let Some(other) = Instr::decode(&flipped) {
            prop_assert_eq!(other.encode(), flipped);
        }
    }

    #[test]
    fn arithmetic_agrees_with_wide_integers(x in any::<i64>(), y in prop_oneof![any::<i64>(), -3..3i64], scale in 1..1i128 << 40) {
        let (x, y) = (i128::from(x) * scale, i128::from(y));
        prop_assert_eq!(apply(Operator::Sub, wide(x), wide(y)), wide(x - y));
        prop_assert_eq!(apply(Operator::And, wide(x), wide(y)), wide(x & y));
        prop_assert_eq!(apply(Operator::Shr, wide(x), wide(y & 127)), wide(x >> (y & 127)));
        prop_assert_eq!(wide(x).bits(), u64::from(128 - x.unsigned_abs().leading_zeros()));
        prop_assert_eq!(Operator::Div.apply(&wide(x), &wide(y)).ok(), x.checked_div(y).map(wide));
        let floored = x.checked_rem(y).map_or(x, |rem| if rem != 0 && (rem < 0) != (y < 0) { rem + y } else { rem });
        prop_assert_eq!(apply(Operator::Mod, wide(x), wide(y)), wide(floored));
    }

    #[test]
    fn hashes_have_256_bits_and_tell_words_apart(x in word(), y in word()) {
        prop_assert_eq!(hash::word(&x).bits(), 256);
        prop_assert_eq!(hash::word(&x) == hash::word(&y), x == y);
    }

    #[test]
    fn a_sequence_hashes_as_its_words_do(words in prop::collection::vec(word(), 0..20)) {
        let expected = words.iter().fold(Int::ZERO, |sum, word| apply(Operator::Concat, sum, hash::word(word)));
        prop_assert_eq!(hash::sequence(words.iter()), Ok(expected));
    }

    #[test]
    fn hashing_distributes_over_concatenation(words in prop::collection::vec(word(), 0..6), cut in 0..6usize, base: u32) {
        let (left, right) = words.split_at(cut.min(words.len()));
        let [whole, left, right] = [&words, left, right].map(|part| hash::sequence(part.iter()).unwrap());
        prop_assert_eq!(&apply(Operator::Concat, left, right), &whole);
        prop_assert_eq!(hash::identity(base, words.iter()).unwrap(), apply(Operator::Concat, hash::word(&base.into()), whole));
    }

    #[test]
    fn concatenation_is_associative_with_neutral_zero(ints in [int(), int(), int()]) {
        let [x, y, z] = ints.map(|int| apply(Operator::Mul, int.clone(), int));
        let concat = |x: &Int, y: &Int| Operator::Concat.apply(x, y).unwrap();
        prop_assert_eq!(concat(&concat(&x, &y), &z), concat(&x, &concat(&y, &z)));
        prop_assert_eq!(&concat(&x, &Int::ZERO), &x);
        prop_assert_eq!(&concat(&Int::ZERO, &x), &x);
    }
}
