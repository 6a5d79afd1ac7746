//! Which register or cell holds each value.

use cerisier_isa::{Instr, Reg};

use super::Lowering;
use crate::attack::base::script::{Event, Item, Jump, RegSet, Script, Value};
use crate::attack::compile::link::{Label, Line};

/// What a register or a cell holds. A capability is moved in place as needed, so its address is tracked here.
#[derive(Clone)]
pub struct Content {
    pub item: Item,
    addr: u32,
}

pub struct Lifetimes {
    /// For each value, the last event that needs it.
    last_use: Vec<Option<usize>>,
}

impl Content {
    pub fn new(item: Item, script: &Script) -> Content {
        Content { addr: item.value().map_or(0, |value| script.cap(value).addr), item }
    }
}

impl Lifetimes {
    pub fn of(script: &Script) -> Lifetimes {
        let mut last_use = vec![None; script.values.len()];
        for (index, event) in script.events.iter().enumerate().rev() {
            if event.pure_result().is_none_or(|value| last_use[value].is_some()) {
                event.uses().into_iter().for_each(|value| _ = last_use[value].get_or_insert(index));
            }
        }
        Lifetimes { last_use }
    }

    pub fn is_used(&self, value: Value) -> bool {
        self.last_use[value].is_some()
    }

    pub fn is_used_after(&self, value: Value, event: usize) -> bool {
        self.last_use[value].is_some_and(|last| last > event)
    }
}

impl Lowering<'_> {
    fn value_in(&self, reg: Reg) -> Option<Value> {
        self.registers[reg.index()].as_ref()?.item.value()
    }

    fn holders(&self, value: Value) -> impl Iterator<Item = Reg> {
        Reg::general().filter(move |&reg| self.value_in(reg) == Some(value))
    }

    fn slot_of(&self, value: Value) -> Option<usize> {
        self.slots
            .iter()
            .position(|content| content.as_ref().is_some_and(|content| content.item == Item::Value(value)))
    }

    /// Whether `reg` holds something that this event or a later one needs.
    fn is_needed(&self, reg: Reg) -> bool {
        self.value_in(reg)
            .is_some_and(|value| self.lifetimes.last_use[value].is_some_and(|last| last >= self.now))
    }

    /// One outside `avoided`. The low registers come last, since trusted code tends to use those.
    pub(super) fn free_register(&self, avoided: RegSet) -> Option<Reg> {
        let mut order = Reg::general().skip(10).chain(Reg::general().take(10));
        order.find(|&reg| !self.pinned.union(avoided).contains(reg) && !self.is_needed(reg))
    }

    /// The best register for a new value: where the next call wants it, or else one that no call disturbs.
    pub(super) fn register_for(&self, value: Value) -> Option<Reg> {
        let life =
            &self.script.events[self.now..=self.lifetimes.last_use[value].unwrap_or(self.now).max(self.now)];
        let jumps: Vec<&Jump> = life
            .iter()
            .filter_map(|event| if let Event::Jump(jump) = event { Some(jump) } else { None })
            .collect();
        let mut arguments = jumps.iter().take(1).flat_map(|jump| &jump.arguments);
        let wanted = arguments.find(|(_, item)| *item == Item::Value(value)).map(|(reg, _)| *reg);
        let disturbed = jumps.iter().fold(RegSet::default(), |set, jump| {
            set.union(jump.written).union(jump.arguments.iter().map(|(reg, _)| *reg).collect())
        });
        let wanted = wanted.filter(|&reg| !self.pinned.contains(reg) && !self.is_needed(reg));
        wanted.or_else(|| self.free_register(disturbed)).or_else(|| self.free_register(RegSet::default()))
    }

    pub(super) fn define(&mut self, reg: Reg, value: Value) {
        self.registers[reg.index()] = Some(Content::new(Item::Value(value), self.script));
    }

    /// Emits the instruction that makes `value`. It reads before it writes, so it may reuse an operand's register.
    pub(super) fn compute(&mut self, value: Value, instr: impl FnOnce(Reg) -> Instr) -> Option<()> {
        (self.now, self.pinned) = (self.now + 1, RegSet::default());
        let reg = self.register_for(value)?;
        self.emit(instr(reg));
        self.define(reg, value);
        Some(())
    }

    pub(super) fn copy(&mut self, to: Reg, from: Reg) {
        self.emit(Instr::Mov(to, from.into()));
        self.registers[to.index()] = self.registers[from.index()].clone();
    }

    pub(super) fn move_to(&mut self, reg: Reg, addr: u32) {
        let content = self.registers[reg.index()].as_mut().expect("the register holds a value");
        let offset = i64::from(addr) - i64::from(std::mem::replace(&mut content.addr, addr));
        if offset != 0 {
            self.emit(Instr::Lea(reg, offset.into()));
        }
    }

    /// Fetches `value` into `to` from wherever it is.
    fn fetch(&mut self, to: Reg, value: Value) -> Option<()> {
        let holder = self.holders(value).next();
        match holder {
            Some(from) => self.copy(to, from),
            None => {
                let slot = self.slot_of(value)?;
                self.push(Line::Point(to, Label::Slot(slot)));
                self.emit(Instr::Load(to, to));
                self.registers[to.index()] = self.slots[slot].clone();
            }
        }
        Some(())
    }

    /// A register that holds `value`, pointing anywhere, and that this event has no other use for.
    pub(super) fn locate(&mut self, value: Value) -> Option<Reg> {
        let holder = self.holders(value).find(|&reg| !self.pinned.contains(reg));
        let reg =
            holder.or_else(|| self.register_for(value).filter(|&reg| self.fetch(reg, value).is_some()))?;
        self.pinned.insert(reg);
        Some(reg)
    }

    /// A register that holds `value`, pointing at `addr`.
    pub(super) fn aim(&mut self, value: Value, addr: u32) -> Option<Reg> {
        self.locate(value).inspect(|&reg| self.move_to(reg, addr))
    }

    pub(super) fn exact(&mut self, value: Value) -> Option<Reg> {
        let addr = self.script.cap(value).addr;
        let ready = self
            .holders(value)
            .find(|reg| self.registers[reg.index()].as_ref().is_some_and(|content| content.addr == addr));
        ready.inspect(|&reg| _ = self.pinned.insert(reg)).or_else(|| self.aim(value, addr))
    }

    /// Puts each value that outlives `jump` where the call cannot disturb it.
    pub(super) fn preserve(&mut self, jump: &Jump, disturbed: RegSet) -> Option<()> {
        for reg in Reg::general().filter(|&reg| disturbed.contains(reg)) {
            let Some(value) =
                self.value_in(reg).filter(|&value| self.lifetimes.is_used_after(value, self.now))
            else {
                continue;
            };
            let is_left_alone = |reg: Reg| {
                !disturbed.contains(reg)
                    || (!jump.written.contains(reg) && jump.arguments.contains(&(reg, Item::Value(value))))
            };
            if self.holders(value).any(is_left_alone) || self.slot_of(value).is_some() {
                continue;
            }
            match self.free_register(disturbed) {
                Some(safe) => self.copy(safe, reg),
                None => self.spill(reg)?,
            }
        }
        Some(())
    }

    fn spill(&mut self, reg: Reg) -> Option<()> {
        self.slots.resize(self.slots.len().max(self.wants_home.into()), None);
        let cap = self.writable(Label::Slot(self.slots.len()))?;
        self.emit(Instr::Store(cap, reg.into()));
        self.slots.push(self.registers[reg.index()].clone());
        Some(())
    }

    /// Puts an argument in its register, saving first what only that register holds.
    pub(super) fn pass(&mut self, reg: Reg, item: &Item) -> Option<()> {
        if self.registers[reg.index()].as_ref().is_none_or(|content| content.item != *item) {
            let is_only_copy = |value| self.holders(value).count() == 1 && self.slot_of(value).is_none();
            if self.is_needed(reg) && self.value_in(reg).is_some_and(is_only_copy) {
                self.free_register(RegSet::default()).map(|spare| self.copy(spare, reg))?;
            }
            match item {
                Item::Value(value) => self.fetch(reg, *value)?,
                Item::Int(int) => {
                    self.emit(Instr::Mov(reg, int.clone().into()));
                    self.registers[reg.index()] = Some(Content::new(item.clone(), self.script));
                }
            }
        }
        self.move_to(reg, item.value().map_or(0, |value| self.script.cap(value).addr));
        Some(())
    }
}
