//! Reads a plan off a run of the sample adversary. Varying that plan is how deep protocol states are reached.

use std::ops::Range;

use cerisier_emu::{Change, Enclave, Machine, Place, Step};
use cerisier_image::Adversary;
use cerisier_isa::{Cap, Instr, Perm, Reg, Word};

use super::stage::{MAX_STEPS, callback, runs_in};
use crate::attack::base::deadline::Deadline;
use crate::attack::base::plan::{Call, Move, Plan};

const MAX_MOVES: usize = 200;
const MAX_INPUTS: usize = 64;
const MAX_TRUSTED_STEPS: u64 = 1_000_000;

pub struct Sample {
    pub plan: Plan,
    pub steps: u64,
    pub enclaves: Vec<Enclave>,
}

struct Recorder {
    code: Range<u32>,
    plan: Plan,
    /// The addresses in the code region that ran, and those that trusted code used as data.
    ran: Range<u32>,
    data: Vec<u32>,
}

impl Sample {
    pub fn record(
        start: &Machine,
        adversary: Adversary,
        body: Range<u32>,
        boot_reads: bool,
        deadline: Deadline,
    ) -> Sample {
        let mut machine = start.clone();
        let mut recorder = Recorder {
            code: adversary.code(),
            plan: boot_reads.then(|| Move::Call(Call::boot())).into_iter().collect(),
            ran: body.start..body.start,
            data: Vec::new(),
        };
        let (mut steps, mut in_this_call) = (0, 0);
        while recorder.plan.len() < MAX_MOVES
            && machine.steps() < MAX_STEPS
            && in_this_call < MAX_TRUSTED_STEPS
            && !deadline.has_passed_at(machine.steps())
        {
            let operand = machine.next_instr().and_then(|instr| instr.reads().next());
            let operand = operand.and_then(|reg| machine.register(reg).as_unsealed());
            let Some(step) = machine.step() else { break };
            let is_own = recorder.note(&step, operand, &machine);
            in_this_call += u64::from(!is_own);
            // A call that never ends says nothing of how long a run needs to be.
            if is_own || !machine.is_running() {
                steps += std::mem::take(&mut in_this_call);
            }
        }
        Sample {
            plan: recorder.relocated(&body),
            steps: steps.min(MAX_TRUSTED_STEPS),
            enclaves: machine.enclaves().to_vec(),
        }
    }
}

impl Recorder {
    /// Takes in a step whose first operand was `operand`, and says whether it was the adversary's.
    fn note(&mut self, step: &Step, operand: Option<Cap>, machine: &Machine) -> bool {
        let Some(pc) = step.pc.as_cap().filter(|&pc| runs_in(pc, &self.code)) else {
            self.note_trusted(step, operand, machine);
            return false;
        };
        self.ran.end = self.ran.end.max(pc.addr + 1);
        match (&step.instr, step.changes()) {
            // What it stores in its own code region, trusted code gets as an input if it reads it.
            (Some(Instr::Store(..)), [Change::Write { place: Place::Mem(addr), new, .. }])
                if !self.code.contains(addr) =>
            {
                self.plan.push(Move::Store { addr: *addr, word: new.clone() });
            }
            (_, [.., Change::Initialised(index)]) => {
                let code = machine.enclave(*index).code.clone();
                self.plan.extend(machine.memory(code.start).as_cap().map(|data| Move::Init {
                    code,
                    data,
                    enclave: Some(*index),
                }));
            }
            (_, [Change::Deinitialised(_)]) => self.plan.extend(operand.map(|keys| Move::Deinit { keys })),
            _ if step.jumped && !machine.pc().is_some_and(|pc| runs_in(pc, &self.code)) => {
                let inputs = Reg::general()
                    .map(|reg| (Place::Reg(reg), Some(machine.register(reg).clone())))
                    .collect();
                self.plan.extend(
                    operand.map(|target| Move::Call(Call { target: target.into(), inputs, hoards: false })),
                );
            }
            _ => {}
        }
        true
    }

    fn note_trusted(&mut self, step: &Step, operand: Option<Cap>, machine: &Machine) {
        let (Some(Move::Call(call)), Some(cap)) = (self.plan.last_mut(), operand) else { return };
        let is_input = match step.instr {
            Some(Instr::Load(..)) => true,
            Some(Instr::Store(..)) => !call.is_boot(),
            _ => false,
        };
        if is_input && self.code.contains(&cap.addr) && call.inputs.len() < MAX_INPUTS {
            self.data.extend((!call.is_boot()).then_some(cap.addr));
            call.inputs.push((Place::Mem(cap.addr), Some(machine.memory(cap.addr).clone())));
        }
    }

    /// The plan without the sample's own layout: its ways back become callbacks, and its buffers move
    /// to the top of the code region, out of the way of new code.
    fn relocated(mut self, body: &Range<u32>) -> Plan {
        let is_buffer = |cap: Cap| {
            self.data.iter().any(|addr| cap.range().contains(addr))
                && cap.base >= self.ran.end
                && cap.end <= self.code.end
        };
        let buffers = self
            .plan
            .iter_mut()
            .flat_map(Move::words_mut)
            .filter_map(|word| word.fields().filter(|&cap| is_buffer(cap)));
        let top = buffers.map(|cap| cap.end).chain(self.data.iter().map(|addr| addr + 1)).max();
        let distance = top.map_or(0, |top| self.code.end - top);
        let moved =
            |addr: u32| if self.code.contains(&addr) { (addr + distance).min(self.code.end) } else { addr };
        let relocate = |cap: Cap| match cap {
            _ if cap.perm.is_sealing() => cap,
            _ if is_buffer(cap) => {
                Cap::new(cap.perm, cap.base + distance, cap.end + distance, moved(cap.addr))
            }
            _ if self.data.contains(&cap.addr) => Cap { addr: moved(cap.addr), ..cap },
            _ if self.code.contains(&cap.addr) && cap.in_bounds() && Perm::E.flows_to(cap.perm) => {
                callback(body, cap.perm)
            }
            _ => cap,
        };
        // Boot looks where it looks, so its data stays.
        for step in self.plan.iter_mut().filter(|step| !matches!(step, Move::Call(call) if call.is_boot())) {
            for word in step.words_mut() {
                let sealed = word.as_sealed().map(|(otype, cap)| Word::sealed(otype, relocate(cap)));
                *word = sealed.or(word.as_unsealed().map(|cap| relocate(cap).into())).unwrap_or(word.clone());
            }
            if let Move::Call(call) = step {
                call.inputs.iter_mut().for_each(|(place, _)| {
                    if let Place::Mem(addr) = place {
                        *addr = moved(*addr)
                    }
                });
            }
        }
        self.plan
    }
}
