//! Random programs that run for a while: loops, the usual idioms, code that rewrites itself, and
//! values at the edges of each representation.

use cerisier_emu::{Limits, Machine, Place};
use cerisier_image::Image;
use cerisier_isa::{Cap, Instr, Int, Opcode, Operand, OperandKind, Operator, Perm, Reg, Word};
use fastrand::Rng;

const OTYPE_MAX: u32 = 7;
const CODE_WORDS: u32 = 40;

struct Generator {
    rng: Rng,
    /// Where the code starts: sometimes across a page boundary, sometimes near the end of memory.
    start: u32,
    addr_max: u32,
}

/// The program is grown along its own run, and a word that would fail is usually drawn again.
pub fn program(seed: u64) -> Image {
    let mut rng = Rng::with_seed(seed);
    let start = if seed.is_multiple_of(100) { u32::MAX - 60 } else { rng.choice([0, 240, 65_520]).unwrap() };
    let mut generator = Generator { rng, start, addr_max: start + 60 };
    let mut code: Vec<Word> = Vec::new();
    while code.len() < CODE_WORDS as usize {
        code.extend(generator.idiom().iter().map(|instr| instr.encode().into()));
    }
    code.truncate(CODE_WORDS as usize);
    let registers = generator.registers();
    let build = |code: &[Word]| {
        let mut image = Image::new(start + 60, OTYPE_MAX);
        (start..).zip(code).for_each(|(addr, word)| image.push(addr, word.clone()));
        registers.iter().for_each(|(reg, word)| image.set_register(*reg, word.clone()));
        image
    };
    // Half the programs stay nearly as they were drawn: failing steps need testing as much as long runs.
    let repairs = if generator.rng.bool() { 60 } else { 3 };
    for _ in 0..generator.rng.usize(..repairs) {
        let mut machine = Machine::new(&build(&code), Limits::DEFAULT.with_max_steps(100));
        let last = std::iter::from_fn(|| machine.step()).filter(|step| step.instr.is_some()).last();
        let culprit = last.and_then(|step| step.addr()).filter(|_| machine.steps() < 100);
        let Some(offset) = culprit.and_then(|addr| addr.checked_sub(start)) else { break };
        let idiom = generator.idiom();
        code.iter_mut()
            .skip(offset as usize)
            .zip(idiom)
            .for_each(|(word, instr)| *word = instr.encode().into());
    }
    build(&code)
}

/// Every word of the state that is not 0.
pub fn words(machine: &Machine) -> Vec<(Place, Word)> {
    let registers = Reg::all().map(|reg| (Place::Reg(reg), machine.register(reg).clone()));
    registers
        .chain(machine.words_in(0..u32::MAX).map(|(addr, word)| (Place::Mem(addr), word.clone())))
        .collect()
}

impl Generator {
    fn registers(&mut self) -> Vec<(Reg, Word)> {
        let (start, data) = (self.start, self.start + CODE_WORDS);
        let pc_end = self.rng.choice([data, data, data - 7, self.addr_max]).unwrap();
        let words = [
            self.int().into(),
            self.int().into(),
            Cap::new(Perm::RW, start, data + 8, data).into(),
            Cap::new(Perm::SU, 0, 2, 1).into(),
            Word::sealed(1, Cap::new(Perm::RO, data, data + 2, data)),
            Cap::new(Perm::E, start, data, start + self.rng.u32(..CODE_WORDS)).into(),
            Cap::new(Perm::RX, data + 10, data + 14, data).into(),
            Cap::new(Perm::RW, data + 14, data + 16, data).into(),
        ];
        Reg::general()
            .zip(words)
            .chain([(Reg::PC, Cap::new(Perm::RWX, start, pc_end, start).into())])
            .collect()
    }

    fn idiom(&mut self) -> Vec<Instr> {
        let (r, counter) = (self.reg(), self.reg());
        let other = if self.rng.u8(..6) == 0 { counter } else { self.reg() };
        let here = [Instr::Mov(r, Reg::PC.into()), Instr::Lea(r, self.rng.i64(-12..8).into())];
        let then = |last: Instr| here.iter().cloned().chain([last]).collect();
        match self.rng.u8(..18) {
            0 => here.to_vec(),
            1 => then(Instr::Restrict(r, self.perm())),
            2 => then(Instr::Jmp(r)),
            3 | 4 => then(Instr::Jnz(r, other)),
            5 | 6 => then(Instr::Store(r, self.instr().encode().into())),
            7 => vec![Instr::Sub(counter, counter.into(), self.int().into()), Instr::Jnz(other, counter)],
            8 => vec![Instr::Lt(counter, r.into(), self.value()), Instr::Jnz(other, counter)],
            10 => vec![Instr::Store(Reg::new(2).unwrap(), self.value())],
            11 => vec![Instr::Lea(Reg::PC, self.rng.i64(-10..60).into())],
            12 => vec![
                Instr::Mov(r, 1.into()),
                Instr::EStoreId(r, r),
                Instr::Sub(other, r.into(), self.identity(counter)),
            ],
            9 => vec![Instr::EInit(Reg::new(6).unwrap(), Reg::new(7).unwrap())],
            _ => vec![self.instr()],
        }
    }

    /// That of the one enclave which can be made, or else `reg`.
    fn identity(&mut self, reg: Reg) -> Operand {
        let base = self.start + CODE_WORDS + 10;
        let identity = Image::new(self.addr_max, OTYPE_MAX).identity(base..base + 4).unwrap();
        if self.rng.bool() { identity.into() } else { reg.into() }
    }

    fn instr(&mut self) -> Instr {
        let opcode = *self.rng.choice(Opcode::ALL).unwrap();
        let operands = opcode.operands().iter().map(|(name, kind)| match kind {
            OperandKind::Value if *name == "perm" && self.rng.bool() => self.perm(),
            OperandKind::Value => self.value(),
            OperandKind::Out | OperandKind::Reg => self.reg().into(),
        });
        Instr::new(opcode, operands).unwrap()
    }

    fn reg(&mut self) -> Reg {
        Reg::new(self.rng.choice([0, 0, 1, 1, 2, 3, 4, 5, 8, 8, 9, 9, 31, 32]).unwrap()).unwrap()
    }

    fn perm(&mut self) -> Operand {
        self.rng.choice(Perm::ALL).unwrap().code().into()
    }

    fn value(&mut self) -> Operand {
        if self.rng.bool() { self.reg().into() } else { self.int().into() }
    }

    fn int(&mut self) -> Int {
        let edges =
            [i64::MAX, i64::MIN, i32::MAX.into(), i32::MIN.into(), u32::MAX.into(), self.addr_max.into()];
        let centre = match self.rng.u8(..6) {
            0 => self.rng.choice(edges).unwrap(),
            1 => (self.start + self.rng.u32(..60)).into(),
            _ => 1,
        };
        Operator::Add.apply(&centre.into(), &self.rng.i64(-2..3).into()).unwrap()
    }
}
