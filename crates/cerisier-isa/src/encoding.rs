//! Instructions as integers: the little-endian bytes of the opcode, then of each operand.

use dashu_int::{IBig, UBig};
use smallvec::SmallVec;

use crate::{Instr, Int, Opcode, Operand, Reg};

/// Announces an immediate: the shortest LEB128 of its zigzag form follows.
const IMMEDIATE: u8 = 0x40;
/// Marks every LEB128 byte but the last.
const MORE: u8 = 0x80;

type Bytes = SmallVec<[u8; 32]>;

impl Instr {
    /// The integer that stands for this instruction in memory.
    pub fn encode(&self) -> Int {
        let mut bytes = Bytes::new();
        bytes.push(self.opcode() as u8);
        for operand in self.operands() {
            match operand {
                Operand::Reg(reg) => bytes.push(reg.into()),
                Operand::Imm(int) => write_immediate(&int, &mut bytes),
            }
        }
        match to_u64(&bytes) {
            Some(small) => small.into(),
            None => Int::from_big(UBig::from_le_bytes(&bytes).into()),
        }
    }

    /// The instruction whose encoding is exactly `int`, if there is one.
    pub fn decode(int: &Int) -> Option<Instr> {
        match int.to_i64() {
            _ if int.is_negative() => None,
            Some(small) => decode_bytes(&small.to_le_bytes()),
            None => decode_bytes(&int.magnitude().to_le_bytes()),
        }
    }
}

fn decode_bytes(mut bytes: &[u8]) -> Option<Instr> {
    let opcode = Opcode::from_code(take(&mut bytes))?;
    let operands = opcode.operands().iter().map_while(|_| match take(&mut bytes) {
        IMMEDIATE => read_immediate(&mut bytes).map(Operand::Imm),
        index => Reg::new(index).map(Operand::Reg),
    });
    Instr::new(opcode, operands).filter(|_| bytes.iter().all(|&byte| byte == 0))
}

/// An integer has endless high zero bytes, so reading past the end gives 0.
fn take(bytes: &mut &[u8]) -> u8 {
    bytes.split_off_first().copied().unwrap_or(0)
}

fn write_immediate(int: &Int, bytes: &mut Bytes) {
    bytes.push(IMMEDIATE);
    let first = bytes.len();
    match int.to_i64() {
        Some(small) => {
            let zigzag = ((small << 1) ^ (small >> 63)) as u64;
            let groups = (64 - zigzag.leading_zeros()).div_ceil(7).max(1);
            bytes.extend((0..groups).map(|group| (zigzag >> (7 * group)) as u8));
        }
        None => {
            let zigzag = (int.magnitude() << 1) - u8::from(int.is_negative());
            regroup(&zigzag.to_le_bytes(), 8, 7, bytes);
            while bytes.last() == Some(&0) {
                bytes.pop();
            }
        }
    }
    let last = bytes.len() - 1;
    bytes[first..last].iter_mut().for_each(|byte| *byte |= MORE);
}

fn read_immediate(bytes: &mut &[u8]) -> Option<Int> {
    let last = bytes.iter().position(|byte| byte & MORE == 0);
    if bytes.is_empty() {
        return Some(Int::ZERO);
    }
    let groups = bytes.split_off(..=last?)?;
    if let [_, .., 0] = groups {
        return None; // Not the shortest form.
    }
    let mut zigzag = Bytes::new();
    regroup(groups, 7, 8, &mut zigzag);
    Some(match to_u64(&zigzag) {
        Some(small) => ((small >> 1) as i64 ^ -((small & 1) as i64)).into(),
        None => {
            let half = IBig::from(UBig::from_le_bytes(&zigzag) >> 1);
            Int::from_big(if zigzag[0] & 1 == 0 { half } else { !half })
        }
    })
}

/// Rewrites little-endian digits of `from` bits as digits of `to` bits.
fn regroup(digits: &[u8], from: u32, to: u32, out: &mut Bytes) {
    let (mut pending, mut count) = (0u32, 0);
    for &digit in digits {
        pending |= (u32::from(digit) & ((1 << from) - 1)) << count;
        count += from;
        while count >= to {
            out.push((pending & ((1 << to) - 1)) as u8);
            pending >>= to;
            count -= to;
        }
    }
    out.push(pending as u8);
}

fn to_u64(bytes: &[u8]) -> Option<u64> {
    (bytes.len() <= 8).then(|| bytes.iter().rev().fold(0, |high, &byte| high << 8 | u64::from(byte)))
}
