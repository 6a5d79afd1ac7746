//! Compiles a script to instructions.
//!
//! The script is one straight line, and says which registers each call overwrites. So a value that is
//! needed later goes to a register that the call leaves alone, or else to a cell after the code.

mod loops;
mod registers;

use std::ops::Range;

use cerisier_isa::{Cap, Instr, Perm, Reg, Word, overlap};

use self::loops::counted;
use self::registers::{Content, Lifetimes};
use super::link::{Label, Line, Program, Turn};
use crate::attack::base::script::{Event, Item, Jump, RegSet, Script, Value};
use crate::attack::study::target::Target;

/// The cell that keeps a writable capability for the code, for turns whose `pc` is not one.
const HOME: Label = Label::Slot(0);

struct Lowering<'a> {
    script: &'a Script,
    lifetimes: Lifetimes,
    /// The index of the event being compiled.
    now: usize,
    /// For each turn, the address that it was entered at, and whether that is a callback's.
    entries: Vec<(u32, bool)>,
    program: Program,
    registers: [Option<Content>; 32],
    /// The registers that the present event relies on.
    pinned: RegSet,
    /// What each cell after the code holds.
    slots: Vec<Option<Content>>,
    can_write_code: bool,
    has_home: bool,
    wants_home: bool,
}

/// Code that does what `script` says, unless it runs out of registers. It may take `steps` to do that.
pub fn lower(target: &Target, script: &Script, steps: u64) -> Option<Program> {
    let attempt = |keeps_home| {
        let entries = script.events.iter().filter_map(|event| match event {
            Event::Enter { pc, value, .. } => Some((pc.addr, value.is_none())),
            _ => None,
        });
        let room = target.adversary.base..script.lowest_data.unwrap_or(target.adversary.code_end);
        let mut lowering = Lowering {
            script,
            lifetimes: Lifetimes::of(script),
            now: 0,
            entries: entries.collect(),
            program: Program { turns: Vec::new(), room, data: script.data.clone(), steps },
            registers: Default::default(),
            pinned: RegSet::default(),
            slots: Vec::new(),
            can_write_code: false,
            has_home: false,
            wants_home: keeps_home,
        };
        (
            lowering.all_events().and_then(|()| {
                counted(lowering.program, script, lowering.slots.len().max(lowering.has_home.into()))
            }),
            lowering.wants_home,
        )
    };
    match attempt(false) {
        (_, true) => attempt(true).0,
        (program, false) => program,
    }
}

impl Lowering<'_> {
    fn all_events(&mut self) -> Option<()> {
        for (index, event) in self.script.events.iter().enumerate() {
            (self.now, self.pinned) = (index, RegSet::default());
            if event.pure_result().is_none_or(|value| self.lifetimes.is_used(value)) {
                self.event(event)?;
            }
        }
        if !matches!(self.script.events.last(), None | Some(Event::Jump(_))) {
            self.emit(Instr::Halt);
        }
        Some(())
    }

    fn event(&mut self, event: &Event) -> Option<()> {
        match *event {
            Event::Enter { pc, value, ref received } => self.enter(pc, value, received)?,
            Event::Derive { out, from } => self.derive(out, from)?,
            Event::Callback { out } => {
                let (reg, cap) = (self.register_for(out)?, self.script.cap(out));
                let turn = self.entries.iter().position(|&entry| entry == (cap.addr, true));
                self.push(Line::Point(reg, turn.map_or(Label::Last, Label::Turn)));
                if cap.perm == Perm::E {
                    self.emit(Instr::Restrict(reg, Perm::E.code().into()));
                }
                self.define(reg, out);
            }
            Event::Load { out, through, addr } => {
                let cap = self.aim(through, addr)?;
                self.compute(out, |dst| Instr::Load(dst, cap))?;
            }
            Event::Store { through, addr, ref item } => {
                let operand = match item {
                    Item::Int(int) => int.clone().into(),
                    Item::Value(value) => self.exact(*value)?.into(),
                };
                let cap = self.aim(through, addr)?;
                self.emit(Instr::Store(cap, operand));
            }
            Event::Seal { out, key, inner } => {
                let (inner, key) =
                    (self.exact(inner)?, self.aim(key, self.script.values[out].as_sealed()?.0)?);
                self.compute(out, |dst| Instr::Seal(dst, key, inner))?;
            }
            Event::Unseal { out, key, sealed } => {
                let (key, sealed) =
                    (self.aim(key, self.script.values[sealed].as_sealed()?.0)?, self.exact(sealed)?);
                self.compute(out, |dst| Instr::Unseal(dst, key, sealed))?;
            }
            Event::Init { out, code, data } => {
                let (code, data) = (self.locate(code)?, self.exact(data)?);
                self.let_go(&self.script.swept_by(event))?;
                self.emit(Instr::EInit(code, data));
                self.registers[data.index()] = None;
                self.define(code, out);
            }
            Event::Deinit { keys } => self.locate(keys).map(|keys| self.emit(Instr::EDeinit(keys)))?,
            Event::Jump(ref jump) => self.jump(jump)?,
            Event::Hold(value) => _ = self.locate(value)?,
        }
        Some(())
    }

    fn enter(&mut self, pc: Cap, value: Option<Value>, received: &[(Reg, Item)]) -> Option<()> {
        let turn = self.program.turns.len();
        let is_first_here = !self.entries[..turn].contains(&self.entries[turn]);
        self.program
            .turns
            .push(Turn { entry: value.and(is_first_here.then_some(pc.addr)), lines: Vec::new() });
        self.can_write_code = pc.perm.can_write();
        for (reg, item) in received {
            self.registers[reg.index()] = Some(Content::new(item.clone(), self.script));
        }
        if let Some(value) = value {
            if self.lifetimes.is_used(value) {
                let reg = self.register_for(value)?;
                self.push(Line::Point(reg, Label::Fixed(pc.addr)));
                self.define(reg, value);
            }
            let mut swept = self.script.events.iter().flat_map(|event| self.script.swept_by(event));
            if swept.any(|range| overlap(&range, &pc.range())) {
                let Range { start, end } = self.program.room;
                self.emit(Instr::Subseg(Reg::PC, start.max(pc.base).into(), end.min(pc.end).into()));
            }
        }
        if self.wants_home && !self.has_home && self.can_write_code {
            let reg = self.writable(HOME)?;
            self.emit(Instr::Store(reg, reg.into()));
            self.has_home = true;
        }
        // Trusted code comes in here again later, and must then find other code. Where that cannot be
        // written, the same code runs again, and the replay tells whether it will do.
        let again = (turn + 1..self.entries.len()).find(|&later| self.entries[later] == self.entries[turn]);
        if let Some((again, reg)) = again.and_then(|again| Some((again, self.writable(Label::Turn(turn))?))) {
            self.push(Line::Divert { reg, from: Label::Turn(turn), to: Label::Turn(again) });
        }
        Some(())
    }

    fn derive(&mut self, out: Value, from: Value) -> Option<()> {
        let (mut reg, old, new) = (self.locate(from)?, self.script.cap(from), self.script.cap(out));
        if self.lifetimes.is_used_after(from, self.now) {
            reg = self.register_for(out).inspect(|&copy| self.copy(copy, reg))?;
        }
        if old.perm == Perm::E && new.perm != Perm::E {
            self.emit(Instr::Restrict(reg, new.perm.code().into()));
        }
        // Any other capability is moved when its address matters, which may be never.
        if new.perm == Perm::E {
            self.move_to(reg, new.addr);
        }
        if old.range() != new.range() {
            self.emit(Instr::Subseg(reg, new.base.into(), new.end.into()));
        }
        if old.perm != new.perm && old.perm != Perm::E {
            self.emit(Instr::Restrict(reg, new.perm.code().into()));
        }
        self.registers[reg.index()].as_mut()?.item = Item::Value(out);
        Some(())
    }

    fn jump(&mut self, jump: &Jump) -> Option<()> {
        let arguments: RegSet = jump.arguments.iter().map(|(reg, _)| *reg).collect();
        self.pinned = arguments;
        self.preserve(jump, arguments.union(jump.written))?;
        jump.arguments.iter().try_for_each(|(reg, item)| self.pass(*reg, item))?;
        let target = self.exact(jump.target)?;
        self.let_go(&jump.swept)?;
        self.emit(Instr::Jmp(target));
        Some(())
    }

    /// Clears every register and cell, other than those in use, that a sweep of `ranges` would find.
    fn let_go(&mut self, ranges: &[Range<u32>]) -> Option<()> {
        let script = self.script;
        let is_found = |content: &Option<Content>| {
            let word = content.as_ref().map_or(Word::ZERO, |content| script.word(&content.item));
            ranges.iter().any(|range| word.overlaps(range))
        };
        for slot in 0..self.slots.len() {
            if is_found(&self.slots[slot]) {
                let reg = self.writable(Label::Slot(slot))?;
                self.emit(Instr::Store(reg, 0.into()));
                self.slots[slot] = None;
            }
        }
        for reg in Reg::general() {
            if !self.pinned.contains(reg) && is_found(&self.registers[reg.index()]) {
                self.emit(Instr::Mov(reg, 0.into()));
                self.registers[reg.index()] = None;
            }
        }
        Some(())
    }

    /// A free register that can write at `label`, in the adversary's own code region.
    fn writable(&mut self, label: Label) -> Option<Reg> {
        self.wants_home |= !self.can_write_code;
        let reg = self.free_register(RegSet::default()).filter(|_| self.can_write_code || self.has_home)?;
        self.registers[reg.index()] = None;
        self.push(Line::Point(reg, if self.can_write_code { label } else { HOME }));
        if !self.can_write_code {
            self.emit(Instr::Load(reg, reg));
            self.push(Line::Shift { reg, from: HOME, to: label });
        }
        Some(reg)
    }

    fn emit(&mut self, instr: Instr) {
        self.push(Line::Plain(instr));
    }

    fn push(&mut self, line: Line) {
        self.program.turns.last_mut().expect("a script starts with an entry").lines.push(line);
    }
}
