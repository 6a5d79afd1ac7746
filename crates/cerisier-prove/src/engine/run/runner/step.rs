//! The symbolic step. It has a rule for each of the emulator's, and `differential.rs` holds the two together.

use cerisier_arith::{Linear, int};
use cerisier_isa::{Instr, Int, Operand, Operator, Perm, Reg, WordType};

use crate::engine::certificate::{Loc, Task};
use crate::engine::claim::{Impasse, Spot};
use crate::engine::resistance::Resistance;
use crate::engine::run::fork::{End, Flow, stuck};
use crate::engine::run::runner::Runner;
use crate::engine::run::sharing::Target;
use crate::engine::run::values::{UNSEALED, kind, otype};
use crate::engine::word::{Cap, Fill, Origin, Word};

/// How far past its budget of steps a path may go without meeting a loop that can be cut.
const OVERRUN: usize = 4;
/// The jumps that are remembered, to find the call of a library routine.
const MAX_JUMPS: usize = 8;

/// The most instructions in a row that are remembered of code in a block.
const MAX_RUN: usize = 64;

impl Runner<'_> {
    pub fn step(&mut self) -> Flow {
        self.burn(1)?;
        let instr = self.fetch()?;
        self.steps += 1;
        if self.steps > OVERRUN * self.layout().effort.steps {
            return stuck("this path is too long to follow");
        }
        self.execute(&instr)
    }

    pub fn execute(&mut self, instr: &Instr) -> Flow {
        self.notes.has_jumped =
            matches!(instr, Instr::Lea(Reg::PC, _)) || instr.overwrites() == Some(Reg::PC);
        self.notes.has_traded |= matches!(self.task, Task::Resume(_))
            && matches!(instr, Instr::IsUnique(..) | Instr::EInit(..) | Instr::EDeinit(_));
        match *instr {
            Instr::Jmp(target) => return self.jump(target),
            Instr::Jnz(target, condition) if self.is_nonzero(condition)? => return self.jump(target),
            Instr::Jnz(..) => {}
            Instr::Fail => return Err(End::Over),
            Instr::Halt => {
                self.log.borrow_mut().gets_through.insert(self.notes.start);
                return Err(End::Over);
            }
            Instr::Mov(dst, ref value) => self.set(dst, self.value(value)),
            Instr::Load(dst, cap) => {
                let cap = self.pointer(cap, Perm::RO)?;
                let word = self.load(&cap)?;
                self.set(dst, word);
            }
            Instr::Store(cap, ref value) => {
                let (cap, word) = (self.pointer(cap, Perm::RW)?, self.value(value));
                let replaced = self.store(&cap, word)?;
                self.confirm_invariants(replaced.as_slice())?;
            }
            Instr::Add(dst, ref x, ref y) => self.arithmetic(dst, Operator::Add, x, y)?,
            Instr::Sub(dst, ref x, ref y) => self.arithmetic(dst, Operator::Sub, x, y)?,
            Instr::Lt(dst, ref x, ref y) => self.arithmetic(dst, Operator::Lt, x, y)?,
            Instr::Mod(dst, ref x, ref y) => self.arithmetic(dst, Operator::Mod, x, y)?,
            Instr::Mul(dst, ref x, ref y) => self.arithmetic(dst, Operator::Mul, x, y)?,
            Instr::Div(dst, ref x, ref y) => self.arithmetic(dst, Operator::Div, x, y)?,
            Instr::Rem(dst, ref x, ref y) => self.arithmetic(dst, Operator::Rem, x, y)?,
            Instr::HashConcat(dst, ref x, ref y) => self.arithmetic(dst, Operator::Concat, x, y)?,
            Instr::Lea(cap, ref offset) => self.lea(cap, offset)?,
            Instr::Restrict(cap, ref perm) => self.restrict(cap, perm)?,
            Instr::Subseg(cap, ref base, ref end) => self.subseg(cap, base, end)?,
            Instr::GetP(dst, cap) => {
                let cap = self.cap(cap, &UNSEALED)?;
                self.confine(&cap)?;
                self.set(dst, Word::Int(cap.perm));
            }
            Instr::GetB(dst, cap) => self.get(dst, cap, |cap| cap.base)?,
            Instr::GetE(dst, cap) => self.get(dst, cap, |cap| cap.end)?,
            Instr::GetA(dst, cap) => self.get(dst, cap, |cap| cap.addr)?,
            Instr::GetWType(dst, word) => {
                let word = self.look_at(word, &WordType::ALL)?;
                self.set(dst, Word::int(kind(&word).code()));
            }
            Instr::GetOType(dst, word) => {
                let word = self.look_at(word, &WordType::ALL)?;
                self.set(dst, Word::Int(otype(&word)));
            }
            Instr::Hash(dst, word) => {
                let word = self.register(word);
                let hash = self.hash(&word);
                self.set(dst, Word::Int(hash));
            }
            Instr::Seal(dst, key, word) => self.seal(dst, key, word)?,
            Instr::Unseal(dst, key, word) => self.unseal(dst, key, word)?,
            Instr::IsUnique(dst, cap) => self.isunique(dst, cap)?,
            Instr::EInit(code, data) => self.einit(code, data)?,
            Instr::EDeinit(keys) => self.edeinit(keys)?,
            Instr::EStoreId(dst, otype) => self.estoreid(dst, otype)?,
        }
        let (pc, addr_max) = (self.cap(Reg::PC, &[WordType::Cap])?, self.image().addr_max);
        self.require(pc.addr.below(addr_max))?;
        self.set(Reg::PC, Word::Cap(Cap { addr: &pc.addr + 1, ..pc }));
        Ok(())
    }

    fn fetch(&mut self) -> Flow<Instr> {
        if let Word::Any(_) | Word::Cap(Cap { is_key: false, origin: Origin::Safe, .. }) =
            self.register(Reg::PC)
        {
            return self.exit();
        }
        let pc = self.pointer(Reg::PC, Perm::RX)?;
        let target = self.locate(&pc)?;
        let is_loose = match target {
            Target::Block(id) => {
                self.blocks[id].pieces.iter().any(|piece| matches!(piece.fill, Fill::Shared { .. }))
            }
            Target::Cell(addr) => self.layout().homes.contains_key(&Loc::Cell(addr)),
            _ => false,
        };
        if is_loose {
            self.resist(Resistance::LooseCode);
        }
        if self.yields_control(target, &pc.addr)? {
            return self.exit();
        }
        if let Target::Cell(addr) | Target::Code(_, addr) = target {
            self.note_route(target, &pc, None);
            self.arrive(addr)?;
        }
        let code = match self.read_target(target, &pc.addr, None)? {
            Word::Int(code) => self.constant(&code),
            Word::Any(_) => None,
            _ => return Err(End::Over),
        };
        // An unknown instruction can do whatever the adversary could, with this `pc` and these registers.
        let Some(code) = code else {
            self.resist(Resistance::LooseCode);
            return self.exit();
        };
        let code = int(&code).ok_or(End::Over)?;
        if let Target::Block(_) = target {
            self.note_route(target, &pc, Some(code.clone()));
        }
        Instr::decode(&code).ok_or(End::Over)
    }

    /// Notes the way to `pc`, unless that is just the next word of the image. In a block, it has this `code`.
    fn note_route(&mut self, target: Target, pc: &Cap, code: Option<Int>) {
        let known = self.concrete(&Word::Cap(pc.clone())).and_then(|word| word.as_cap());
        let (last, has_jumped) = (self.notes.spot.take(), std::mem::take(&mut self.notes.has_jumped));
        let spot = match (target, &last, known) {
            (Target::Block(_), None, _) => Spot::Closure,
            (Target::Block(_), Some(Spot::Closure), _) if !has_jumped => Spot::Closure,
            (Target::Block(_), Some(Spot::Block(run)), _) if run.len() < MAX_RUN => {
                Spot::Block(run.iter().cloned().chain(code).collect())
            }
            (Target::Block(_), ..) | (.., None) => Spot::Block(code.into_iter().collect()),
            (.., Some(pc)) => Spot::Code(pc.perm.code(), [pc.base, pc.end, pc.addr]),
        };
        if let Some(last) =
            last.filter(|_| (has_jumped || matches!(spot, Spot::Block(_))) && !self.is_replaying())
        {
            self.log.borrow_mut().jumps.insert((last, spot.clone()));
        }
        self.notes.spot = Some(spot);
    }

    /// Notes that `pc` has come to `addr`, and ends the path if that closes a loop which has gone on for long enough.
    fn arrive(&mut self, addr: u32) -> Flow {
        let previous = self.site.replace(addr);
        if !self.is_replaying() {
            self.log.borrow_mut().executed.insert(addr);
        }
        let is_resumed = self.steps == 0 && self.task == Task::Resume(addr);
        if self.layout().loop_heads.contains(&addr) && !is_resumed {
            return self.suspend(addr);
        }
        let Some(source) = previous.filter(|&source| addr <= source) else { return Ok(()) };
        let returns = *self.notes.returns.entry(addr).and_modify(|returns| *returns += 1).or_insert(1);
        self.log
            .borrow_mut()
            .laps
            .entry(addr)
            .and_modify(|most| *most = returns.max(*most))
            .or_insert(returns);
        let (effort, count) = (self.layout().effort, self.facts.count());
        let (laps, latest) = self.laps.entry((source, addr)).or_insert((0, count));
        *laps += usize::from(std::mem::replace(latest, count) != count);
        if *laps >= effort.laps || self.steps > effort.steps {
            return Err(End::Stuck(Impasse::Loop(addr)));
        }
        Ok(())
    }

    fn jump(&mut self, target: Reg) -> Flow {
        let word = self.entered(self.register(target))?;
        self.set(Reg::PC, word);
        let (site, jumps) = (self.site, &mut self.notes.jumps);
        jumps.drain(..jumps.len().saturating_sub(MAX_JUMPS));
        jumps.extend(site);
        self.notes.has_jumped = true;
        Ok(())
    }

    /// What a jump puts in `pc`. A safe word stays as it is, since the path ends there.
    pub fn entered(&mut self, word: Word) -> Flow<Word> {
        Ok(match word {
            Word::Cap(cap)
                if cap.origin != Origin::Safe && self.branch(cap.perm.equals(Perm::E.code()))? =>
            {
                Word::Cap(Cap { perm: Perm::RX.code().into(), ..cap })
            }
            other => other,
        })
    }

    fn is_nonzero(&mut self, condition: Reg) -> Flow<bool> {
        let jumps = match self.look_at(condition, &WordType::ALL)? {
            Word::Int(value) => self.branch(value.differs(0))?,
            _ => true,
        };
        self.note_branch(jumps);
        Ok(jumps)
    }

    /// Notes the branch, if something has been decided since the one before.
    fn note_branch(&mut self, jumps: bool) {
        let count = self.facts.count() + self.unknowns.iter().flatten().count();
        if std::mem::replace(&mut self.notes.decided, count) != count {
            let branch = self.site.map(|site| (site, jumps));
            self.notes.branches.extend(branch);
            self.hoarded += 1;
        }
    }

    fn arithmetic(&mut self, dst: Reg, operator: Operator, x: &Operand, y: &Operand) -> Flow {
        let (x, y) = (self.int(x)?, self.int(y)?);
        let result = self.compute(operator, &x, &y)?.ok_or(End::Over)?;
        self.set(dst, Word::Int(result));
        Ok(())
    }

    fn get(&mut self, dst: Reg, cap: Reg, field: fn(Cap) -> Linear) -> Flow {
        let cap = self.cap(cap, &UNSEALED)?;
        self.set(dst, Word::Int(field(cap)));
        Ok(())
    }

    fn lea(&mut self, reg: Reg, offset: &Operand) -> Flow {
        let cap = self.adjustable(reg)?;
        let (addr, largest) = (&cap.addr + self.int(offset)?, self.largest(cap.is_key));
        self.require(addr.at_least(0))?;
        self.require(addr.at_most(largest))?;
        self.set(reg, Word::Cap(Cap { addr, ..cap }));
        Ok(())
    }

    fn restrict(&mut self, reg: Reg, code: &Operand) -> Flow {
        let (cap, code) = (self.cap(reg, &UNSEALED)?, self.int(code)?);
        let named = Perm::ALL.into_iter().filter(|perm| perm.is_sealing() == cap.is_key || *perm == Perm::O);
        let named: Vec<Perm> =
            named.filter(|perm| self.facts.evident(&code.equals(perm.code())) != Some(false)).collect();
        let named = self.choose(named)?;
        self.require(code.equals(named.code()))?;
        let perm = if named == Perm::O && cap.is_key { Perm::SO } else { named };
        self.require_perm(&cap, perm)?;
        if perm.can_read() {
            self.confine(&cap)?;
        }
        let origin = if perm == Perm::O { Origin::Safe } else { cap.origin };
        self.set(reg, Word::Cap(Cap { perm: perm.code().into(), origin, ..cap }));
        Ok(())
    }

    fn subseg(&mut self, reg: Reg, base: &Operand, end: &Operand) -> Flow {
        let (whole, base, end) = (self.adjustable(reg)?, self.int(base)?, self.int(end)?);
        let largest = self.largest(whole.is_key);
        self.require_in(&base, &whole.base, largest)?;
        self.require_in(&end, 0, &whole.end + 1)?;
        let part = self.allocate(Cap { base, end, ..whole.clone() }, &whole)?;
        self.set(reg, Word::Cap(part));
        Ok(())
    }
}
