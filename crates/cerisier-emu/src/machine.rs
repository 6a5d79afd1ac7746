//! The state of the machine, and the ways to look at it.

use std::ops::Range;

use cerisier_image::{Image, Names, Outcome, SealedSet, State};
use cerisier_isa::{Cap, Int, Perm, Reg, Word};

use crate::code::Code;
use crate::control::Control;
use crate::history::Records;
use crate::memory::Memory;
use crate::{Fault, Limit, Limits};

/// A machine, at some point of its run.
#[derive(Clone, Debug)]
pub struct Machine {
    pub(crate) registers: [Word; Reg::COUNT],
    pub(crate) memory: Memory,
    pub(crate) code: Code,
    pub(crate) control: Control,
    pub(crate) enclaves: Vec<Enclave>,
    pub(crate) records: Records,
    /// `EC` at boot.
    pub(crate) first_enclave: u32,
    pub(crate) addr_max: u32,
    pub(crate) otype_max: u32,
    pub(crate) limits: Limits,
    pub(crate) status: Status,
    pub(crate) steps: u64,
    pub(crate) last_jump: Option<Jump>,
    /// What counts towards [`Limit::Work`].
    pub(crate) work: u64,
    /// The bytes of large integers, counted for each place that holds one.
    pub(crate) heap_bytes: u64,
}

/// Whether a machine can take another step, and if not, why.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Status {
    /// It can.
    Running,
    /// It ran `halt`.
    Halted,
    /// Its last step missed a condition, and changed nothing.
    Failed(Fault),
    /// Its next step would pass a limit.
    Limit(Limit),
}

/// An enclave that has been initialised. The one at index `i` owns otypes `2i` and `2i + 1`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Enclave {
    /// What `einit` measured.
    pub identity: Int,
    /// Its code region.
    pub code: Range<u32>,
    /// Its data region.
    pub data: Range<u32>,
    /// Whether it is still in the table.
    pub is_live: bool,
    /// Where the capability for its data pointed.
    pub(crate) data_addr: u32,
    /// The step that initialised it.
    pub(crate) step: u64,
}

/// A place that holds a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    /// A register.
    Reg(Reg),
    /// An address.
    Mem(u32),
}

/// A step that jumped, or wrote to `pc`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Jump {
    /// Its number.
    pub step: u64,
    /// The address of its instruction.
    pub from: u32,
}

impl Enclave {
    /// The capability for its data, which `einit` put in its first word.
    pub fn data_capability(&self) -> Cap {
        Cap::new(Perm::RW, self.data.start, self.data.end, self.data_addr)
    }
}

impl Machine {
    /// Boots an image.
    pub fn new(image: &Image, limits: Limits) -> Machine {
        Machine::boot(image, limits, Records::new(image, false))
    }

    /// As [`Machine::new`], and keeps its whole [history](Machine::history), for conditions that the program lacks.
    /// Each `seal` is then slower, and each different sealed word takes memory.
    pub fn with_history(image: &Image, limits: Limits) -> Machine {
        Machine::boot(image, limits, Records::new(image, true))
    }

    fn boot(image: &Image, limits: Limits, records: Records) -> Machine {
        let mut machine = Machine {
            registers: [Word::ZERO; Reg::COUNT],
            memory: Memory::default(),
            code: Code::default(),
            control: Control::new(image),
            enclaves: Vec::new(),
            records,
            first_enclave: image.enclave_counter,
            addr_max: image.addr_max,
            otype_max: image.otype_max,
            limits,
            status: Status::Running,
            steps: 0,
            last_jump: None,
            work: 0,
            heap_bytes: 0,
        };
        let registers = Reg::all().map(|reg| (Place::Reg(reg), image.register(reg)));
        for (place, word) in registers.chain(image.words().map(|(addr, word)| (Place::Mem(addr), word))) {
            machine.set(place, word.clone());
            machine.note_seal(word);
            if machine.bytes_in_use() > limits.max_memory {
                machine.status = Status::Limit(Limit::Memory(limits.max_memory));
                break;
            }
        }
        machine
    }

    /// Whether it can take another step.
    pub fn status(&self) -> &Status {
        &self.status
    }

    /// Whether the status is [`Status::Running`].
    pub fn is_running(&self) -> bool {
        matches!(self.status, Status::Running)
    }

    /// Ends the run where it is, for a limit that something beside the machine has reached.
    pub fn stop(&mut self, limit: Limit) {
        self.status = Status::Limit(limit);
    }

    /// The steps taken, including one that halted or failed.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// The word in a register.
    #[inline]
    pub fn register(&self, reg: Reg) -> &Word {
        &self.registers[reg.index()]
    }

    /// The word at an address.
    #[inline]
    pub fn memory(&self, addr: u32) -> &Word {
        self.memory.get(addr)
    }

    /// The word in a place.
    pub fn get(&self, place: Place) -> &Word {
        match place {
            Place::Reg(reg) => self.register(reg),
            Place::Mem(addr) => self.memory(addr),
        }
    }

    /// Writes a word from outside the machine, with no check, and returns the one that was there.
    #[inline(always)] // Each caller knows which kind of place it is, and the words then stay in registers.
    pub fn set(&mut self, place: Place, word: Word) -> Word {
        self.heap_bytes += word.heap_bytes();
        let old = match place {
            Place::Reg(reg) => std::mem::replace(&mut self.registers[reg.index()], word),
            Place::Mem(addr) => {
                self.code.forget(addr);
                self.memory.replace(addr, word)
            }
        };
        self.heap_bytes -= old.heap_bytes();
        old
    }

    /// The capability in `pc`, if that is what it holds.
    #[inline]
    pub fn pc(&self) -> Option<Cap> {
        self.register(Reg::PC).as_cap()
    }

    /// The words in `range` that are not 0, in ascending order.
    pub fn words_in(&self, range: Range<u32>) -> impl Iterator<Item = (u32, &Word)> {
        self.memory.words_in(range)
    }

    /// The words that differ from those of `image`, in ascending order.
    pub fn changes_from<'a>(&'a self, image: &'a Image) -> Vec<(u32, &'a Word)> {
        let cleared =
            image.words().map(|(addr, _)| (addr, self.memory(addr))).filter(|(_, word)| word.is_zero());
        let candidates = self.words_in(0..self.addr_max).chain(cleared);
        let mut changes: Vec<_> = candidates.filter(|&(addr, word)| word != image.word(addr)).collect();
        changes.sort_by_key(|(addr, _)| *addr);
        changes
    }

    /// Every enclave ever initialised, in order. The first has the index that `EC` had at boot, usually 0.
    pub fn enclaves(&self) -> &[Enclave] {
        &self.enclaves
    }

    /// The same, each with its index.
    pub fn indexed_enclaves(&self) -> impl DoubleEndedIterator<Item = (u32, &Enclave)> + ExactSizeIterator {
        (self.first_enclave..self.enclave_counter()).zip(&self.enclaves)
    }

    /// `EC`: the index that the next enclave will get.
    pub fn enclave_counter(&self) -> u32 {
        self.first_enclave + self.enclaves.len() as u32
    }

    /// The enclave with this index.
    ///
    /// # Panics
    /// If none has been initialised.
    pub fn enclave(&self, index: u32) -> &Enclave {
        &self.enclaves[(index - self.first_enclave) as usize]
    }

    /// The enclave that owns or owned `otype`.
    #[inline]
    pub fn owner(&self, otype: u32) -> Option<&Enclave> {
        self.enclaves.get((otype / 2).checked_sub(self.first_enclave)? as usize)
    }

    /// Whether `pc` is about to run untrusted code: code in the adversary's region or, if a contract depends on
    /// that, code that untrusted code has stored anywhere. The program's [own enclaves](Image::own_enclaves) are trusted.
    #[inline]
    pub fn untrusted_has_control(&self) -> bool {
        self.pc()
            .is_some_and(|pc| pc.perm.can_execute() && pc.in_bounds() && self.control.is_untrusted(pc.addr))
    }

    /// As [`Machine::set`], for a store that stands for one by untrusted code.
    pub fn store_untrusted(&mut self, addr: u32, word: Word) -> Word {
        self.control.note_store(addr, &word, self.control.is_tracked);
        self.set(Place::Mem(addr), word)
    }

    /// Every place that the sweep would find for `range`: registers, then addresses, in order.
    pub fn holders(&self, range: &Range<u32>) -> Vec<Place> {
        let registers = Reg::all().filter(|&reg| self.register(reg).overlaps(range)).map(Place::Reg);
        let mut holders: Vec<_> =
            registers.chain(self.memory.footprints().overlapping(range).map(Place::Mem)).collect();
        holders.sort();
        holders
    }

    /// The last step that jumped or wrote to `pc`.
    pub fn last_jump(&self) -> Option<Jump> {
        self.last_jump
    }

    /// What counts towards [`Limits::max_memory`].
    pub fn bytes_in_use(&self) -> u64 {
        self.memory.bytes() + self.heap_bytes
    }
}

/// Machines are equal if nothing can tell them apart, whatever each has cached.
impl PartialEq for Machine {
    fn eq(&self, other: &Machine) -> bool {
        let counters =
            |m: &Machine| (m.addr_max, m.otype_max, m.limits, m.steps, m.last_jump, m.work, m.bytes_in_use());
        counters(self) == counters(other)
            && (&self.status, &self.registers, &self.enclaves)
                == (&other.status, &other.registers, &other.enclaves)
            && self.first_enclave == other.first_enclave
            && self.records.seals == other.records.seals
            && self.control.marked().eq(other.control.marked())
            && self.words_in(0..self.addr_max).eq(other.words_in(0..other.addr_max))
    }
}

impl State for Machine {
    fn register(&self, reg: Reg) -> Word {
        self.register(reg).clone()
    }

    fn memory(&self, addr: u32) -> Word {
        self.memory(addr).clone()
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn sealed(&self, set: SealedSet, key: &Int) -> Vec<Cap> {
        self.history(self.steps).sealed(set, key).into_iter().flat_map(|(_, caps)| caps).copied().collect()
    }

    fn data(&self, identity: &Int) -> Option<Cap> {
        self.history(self.steps).data(identity)
    }
}

impl Status {
    /// How the run ended, if it has.
    pub fn outcome(&self) -> Option<Outcome> {
        match self {
            Status::Running => None,
            Status::Halted => Some(Outcome::Halted),
            Status::Failed(_) => Some(Outcome::Failed),
            Status::Limit(_) => Some(Outcome::Limit),
        }
    }
}

impl Place {
    /// `r5`, or `mem[43] (flag)`.
    pub fn describe(self, names: &Names) -> String {
        match self {
            Place::Reg(reg) => reg.to_string(),
            Place::Mem(addr) => names.cell(addr).to_string(),
        }
    }
}
