//! A counterexample to induction, told in the program's own names.

use cerisier_image::{Span, Term};
use cerisier_infer::{Counterexample, Happening, When};
use cerisier_isa::{Reg, Word};
use cerisier_logic::{Duty, Start, Subject};

use super::InferenceReport;

/// The most lines for one state, and for the way from there.
const MAX_CELLS: usize = 16;
const MAX_HAPPENINGS: usize = 20;

impl InferenceReport<'_> {
    /// From the state before to `ending`.
    pub(super) fn story(&self, example: &Counterexample, ending: &str) -> String {
        let enclaves =
            example.enclaves.iter().map(|(&index, data)| format!("data({}) = {data}", self.enclave(index)));
        let before: Vec<_> = enclaves.chain(self.cells(example.memory.iter(), example)).collect();
        let arguments = self.registers(&example.arguments);
        let with =
            if arguments.is_empty() { String::new() } else { format!(", with {}", arguments.join(", ")) };
        let mut lines = Vec::new();
        if !before.is_empty() {
            lines.push("before:".into());
            lines.extend(before.into_iter().map(|line| format!("  {line}")));
        }
        lines.push(format!("{}{with}", self.start(example.start)));
        lines.extend(self.happenings(example).into_iter().map(|line| format!("  {line}")));
        lines.push(ending.into());
        format!(
            "a counterexample to induction:{}",
            lines.iter().map(|line| format!("\n  {line}")).collect::<String>()
        )
    }

    pub(super) fn start(&self, start: Start) -> String {
        match start {
            Start::Boot => "the machine boots".into(),
            Start::Entry(entry) => format!("the adversary enters at {}", self.place(entry.addr)),
            Start::Closure(_) => "the adversary calls a closure".into(),
            Start::Store => "the adversary runs `store r0 r1`".into(),
            Start::Seal => "the adversary runs `seal r0 r0 r1`".into(),
            Start::Launch => "the adversary runs `einit r0 r1`".into(),
        }
    }

    /// The labels of the sample adversary say nothing of another's memory.
    fn cell(&self, addr: u32) -> String {
        match self.image.adversary.iter().any(|clause| clause.item.code().contains(&addr)) {
            true => format!("mem[{addr}]"),
            false => self.names.cell(addr).to_string(),
        }
    }

    fn enclave(&self, index: usize) -> &str {
        &self.inference.enclaves[index].name
    }

    fn registers(&self, registers: &[(Reg, Word)]) -> Vec<String> {
        registers.iter().map(|(reg, word)| format!("{reg} = {}", self.names.word(word))).collect()
    }

    fn cells<'b>(
        &self,
        cells: impl ExactSizeIterator<Item = (&'b u32, &'b Word)>,
        example: &Counterexample,
    ) -> Vec<String> {
        let more = cells.len().checked_sub(MAX_CELLS + 1).map(|more| format!("and {} more", more + 1));
        let lines = cells.take(MAX_CELLS).map(|(addr, word)| {
            let reach = if example.readable.contains(addr) { ", in the adversary's reach" } else { "" };
            format!("{} = {}{reach}", self.cell(*addr), self.names.word(word))
        });
        lines.chain(more).collect()
    }

    /// A statement with several branches is shown once, and those of the library are not.
    fn happenings(&self, example: &Counterexample) -> Vec<String> {
        let (mut lines, mut last_branch) = (Vec::new(), None);
        for happening in &example.path {
            match happening {
                &Happening::Branch(site, jumps) if !self.is_built_in(site) => {
                    let statement = Some(self.span(site).ok_or(site));
                    lines.extend(
                        (std::mem::replace(&mut last_branch, statement) != statement)
                            .then(|| self.branch(site, jumps)),
                    );
                }
                Happening::Store(site, addr, word) => {
                    let at = site.map_or(String::new(), |site| format!(" at {}", self.place(site)));
                    lines.push(format!("{} := {}{at}", self.cell(*addr), self.names.word(word)));
                }
                Happening::Rounds(head, registers, cells) => {
                    let state = [self.registers(registers), self.cells(cells.iter(), example)].concat();
                    let with =
                        if state.is_empty() { String::new() } else { format!(", with {}", state.join(", ")) };
                    lines.push(format!("in some round of the loop at {}{with}", self.place(*head)));
                }
                _ => {}
            }
        }
        if lines.len() > MAX_HAPPENINGS {
            let skipped = lines.len() - MAX_HAPPENINGS + 1;
            lines.splice(..skipped, [format!("after {skipped} earlier branches and stores")]);
        }
        lines
    }

    pub(super) fn has_rounds(&self, example: &Counterexample) -> bool {
        example.path.iter().any(|happening| matches!(happening, Happening::Rounds(..)))
    }

    /// The line at which it goes wrong.
    pub(super) fn culprit(&self, example: &Counterexample) -> Option<Span> {
        // An `%assert` or a `%hint at` is its own line.
        if example.when == When::Before && self.condition(example).is_some() {
            return None;
        }
        let jumps = example
            .path
            .iter()
            .filter_map(|it| if let Happening::Jump(site) = it { Some(*site) } else { None });
        self.blamed(example.site?, jumps)
    }

    /// What is wrong at the end.
    pub(super) fn fault(&self, example: &Counterexample) -> String {
        let Subject::Duty(duty) = example.subject else {
            return match example.when {
                When::Boot => "it is false at boot",
                When::Before => "it is false",
                When::Again => "it is false when the loop comes back here",
                When::After => "it is false after this step",
                When::Leaving if example.site.is_none() => "it is false after this step",
                When::Leaving => "it is false when control leaves here",
            }
            .into();
        };
        let witness = example.witnesses.first().and_then(|(_, word)| word.as_int()?.to_u32());
        match duty {
            Duty::Fetch => "the word here may not be the program's own code".into(),
            Duty::Store => "this store hits code, or a word that is taken to be constant".into(),
            Duty::Once(enclave) => format!("this initialises {} a second time", self.enclave(enclave)),
            Duty::Frame => {
                "this loop runs `isunique` or `einit`, which the prover does not model in a loop".into()
            }
            Duty::Register(reg) => {
                let word = example.registers[reg.index()]
                    .as_ref()
                    .map_or("a word".into(), |word| self.names.word(word).to_string());
                match reg {
                    Reg::PC => {
                        format!("this goes to {word}, which is neither known code nor the adversary's")
                    }
                    _ => format!("the adversary gets {word} in {reg}, which is not known to be safe"),
                }
            }
            Duty::Bystanders => {
                "the adversary gets a key, and what is sealed under that is not known to be safe".into()
            }
            Duty::Memory => {
                let stored =
                    example.path.iter().rev().find_map(|it| {
                        if let Happening::Store(_, addr, _) = it { Some(*addr) } else { None }
                    });
                let cell = witness.or(stored).map_or("a word".into(), |addr| self.cell(addr));
                format!("the adversary can read {cell}, which is not known to be safe")
            }
            Duty::Constants => {
                let cell = witness.map_or("a word".into(), |addr| self.cell(addr));
                format!(
                    "the adversary gets to write {cell}, which is code or is taken to be constant{}",
                    self.holdings(example)
                )
            }
            Duty::Code(enclave) => format!("the adversary gets at the code of {}", self.enclave(enclave)),
        }
    }

    /// What the adversary must have got, to do what it does in `example`.
    pub(super) fn leaked(&self, example: &Counterexample) -> String {
        match example.leaked_cell {
            Some(addr) => format!("the adversary gets a capability for {}", self.cell(addr)),
            None => "the adversary gets the key, and can seal anything with it".into(),
        }
    }

    /// The registers that give the adversary more than its own memory.
    pub(super) fn holdings(&self, leak: &Counterexample) -> String {
        let own = self.image.adversary.as_ref().map(|clause| clause.item);
        let is_gift = |reg: Reg, word: &Word| {
            let is_argument = leak.arguments.iter().any(|argument| *argument == (reg, word.clone()));
            !is_argument
                && word.fields().is_some_and(|cap| cap.perm.can_read() || cap.perm.is_sealing())
                && own.is_none_or(|own| !own.may_hold(word))
        };
        let held = Reg::general().filter_map(|reg| Some((reg, leak.registers[reg.index()].clone()?)));
        let held = self.registers(&held.filter(|(reg, word)| is_gift(*reg, word)).collect::<Vec<_>>());
        if held.is_empty() { String::new() } else { format!(": it has {}", held.join(", ")) }
    }

    /// For which values of their variables the quantifiers fail.
    pub(super) fn witnesses(&self, example: &Counterexample) -> String {
        let Some(condition) = self.condition(example) else { return String::new() };
        // Each binder's name, with how many others it is inside.
        let binders = condition.fold(|_, term, operands: &mut [Vec<(usize, String)>]| {
            let depth = |index: usize| usize::from(term.binder().is_some() && index + 1 == term.arity());
            let inner = operands.iter_mut().enumerate().flat_map(|(index, inner)| {
                inner.drain(..).map(move |(own, name)| (own + depth(index), name))
            });
            let own = term
                .binder()
                .filter(|_| !matches!(term, Term::Sum(_)))
                .map(|binder| (0, binder.name().to_owned()));
            own.into_iter().chain(inner).collect()
        });
        let named = example.witnesses.iter().map(|(depth, word)| {
            match (
                binders.iter().find(|(own, _)| Some(*own) == *depth),
                word.as_int().and_then(|int| int.to_u32()),
            ) {
                (Some((_, name)), _) => format!("{name} = {}", self.names.word(word)),
                (None, Some(addr)) => self.cell(addr),
                (None, None) => self.names.word(word).to_string(),
            }
        });
        let named: Vec<_> = named.collect();
        if named.is_empty() { String::new() } else { format!(", for {}", named.join(", ")) }
    }
}
