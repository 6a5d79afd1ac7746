//! A run as one self-contained page. This side records the run as data, and `page.js` draws it.

mod events;
mod parties;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use cerisier_check::Run;
use cerisier_emu::{Limits, Machine, Place, Step};
use cerisier_isa::{Perm, Reg, Word};
use serde::Serialize;

use self::events::{Event, Events};
use self::parties::{Parties, Party, Region};
use crate::View;

/// Past these the page would be slow to open, and it says what it leaves out.
const MAX_STEPS: u64 = 5000;
const MAX_CELLS: usize = 2000;
/// Of a longer file, only the lines near those that ran are kept.
const MAX_WHOLE_FILE: usize = 2000;
const CONTEXT_LINES: usize = 10;
const MAX_LINE_CHARS: usize = 300;

#[derive(Serialize)]
struct Page<'a> {
    title: &'a str,
    headline: String,
    outcome: &'static str,
    ending: Option<String>,
    notes: Vec<String>,
    parties: Vec<Party>,
    regions: Vec<Region>,
    events: Vec<Event>,
    /// The steps before the first frame, and the step to show on opening.
    first: u64,
    opening: u64,
    /// The first is boot, unless steps are left out before it.
    frames: Vec<Frame>,
    words: Vec<Shown>,
    /// By file, the text of each line.
    sources: BTreeMap<&'a str, BTreeMap<usize, String>>,
}

/// One step, or boot. Words are indices in [`Page::words`].
#[derive(Default, Serialize)]
struct Frame {
    party: usize,
    /// The party that has control afterwards.
    next: usize,
    source: Option<(String, usize)>,
    location: String,
    instruction: String,
    effects: String,
    registers: BTreeMap<String, usize>,
    /// The cells that it gave a capability or a key, or took one from, each with its label.
    cells: BTreeMap<u32, (String, Option<usize>)>,
}

#[derive(Serialize)]
struct Shown {
    text: String,
    /// What the word means, where that is more than its text says.
    meaning: Option<String>,
    kind: &'static str,
    range: Option<[u32; 2]>,
}

struct Recorder<'v, 'a> {
    view: &'v View<'a>,
    parties: Parties,
    words: Vec<Shown>,
    indices: HashMap<Word, usize>,
}

/// The page for `finished`, which ran under `limits`. It needs no network, and shows the program's text only as text.
pub fn report(finished: &Run, limits: Limits) -> String {
    let (image, view) = (finished.image(), View::new(finished.image()));
    let (mut run, all) = (Run::new(image, limits), finished.machine().steps());
    // What matters of a long run that breaks a contract is how it ends.
    let first = finished.violation().map_or(0, |_| all.saturating_sub(MAX_STEPS));
    run.replay_to(first);
    let mut recorder = Recorder {
        view: &view,
        parties: Parties::new(&view, run.machine()),
        words: Vec::new(),
        indices: HashMap::new(),
    };
    let (mut events, mut notes) = (Events::default(), Vec::new());
    let mut frames = vec![recorder.boot(run.machine(), &mut notes)];
    while run.machine().steps() < first + MAX_STEPS
        && let Some(step) = run.step()
    {
        let frame = recorder.frame(&step, run.machine());
        events.note(&view, &recorder.parties, (frame.party, frame.next), &step, run.machine());
        frames.push(frame);
    }
    let shown = run.machine().steps();
    if all > MAX_STEPS {
        let part = if first > 0 { "last" } else { "first" };
        notes.push(format!("The run is cut: this page shows the {part} {MAX_STEPS} of its {all} steps. `cerisier debug` reaches the rest."));
    }
    let ending = view.ending(finished);
    let page = Page {
        title: image.debug.sources.files().first().map_or("A stripped image", |file| file.name()),
        headline: view.headline(finished),
        outcome: finished.outcome().map_or("running", |outcome| outcome.name()),
        events: events.finish(frames[frames.len() - 1].party, shown, finished, ending.as_ref()),
        ending: ending.map(|ending| ending.render(&image.debug.sources, false)),
        notes,
        first,
        opening: finished.violation().map_or(0, |violation| violation.step),
        parties: recorder.parties.list,
        regions: recorder.parties.regions,
        sources: sources(&view, &frames),
        frames,
        words: recorder.words,
    };
    // With no `<` in it, no text of the program's can end the script element that holds the data.
    let data = serde_json::to_string(&page)
        .expect("the page's keys are strings and numbers")
        .replace('<', "\\u003c");
    let template = include_str!("page.html")
        .replace("/* style */", include_str!("page.css"))
        .replace("/* script */", include_str!("page.js"));
    template.replace("/* data */", &data)
}

impl Recorder<'_, '_> {
    fn boot(&mut self, machine: &Machine, notes: &mut Vec<String>) -> Frame {
        let mut frame = self.frame_at(machine.pc().map(|pc| pc.addr));
        Reg::all().for_each(|reg| self.record(&mut frame, Place::Reg(reg), machine));
        let mut cells = machine.words_in(0..self.view.image.addr_max).filter(|(_, word)| !word.is_int());
        cells
            .by_ref()
            .take(MAX_CELLS)
            .for_each(|(addr, _)| self.record(&mut frame, Place::Mem(addr), machine));
        notes.extend(cells.next().map(|_| {
            format!("The memory map has only the first {MAX_CELLS} capabilities that memory holds at first.")
        }));
        frame
    }

    fn frame(&mut self, step: &Step, machine: &Machine) -> Frame {
        let mut frame = self.frame_at(step.addr());
        frame.next = self.parties.follow(self.view, step, machine);
        frame.instruction =
            step.instr.as_ref().map_or(String::new(), |instr| self.view.names.instr(instr).to_string());
        _ = self.view.write_effects(&mut frame.effects, step, machine);
        step.writes()
            .map(|(place, _)| place)
            .chain([Place::Reg(Reg::PC)])
            .for_each(|place| self.record(&mut frame, place, machine));
        frame
    }

    fn frame_at(&self, addr: Option<u32>) -> Frame {
        let debug = &self.view.image.debug;
        let position = addr.and_then(|addr| debug.position(addr));
        Frame {
            party: self.parties.current,
            next: self.parties.current,
            source: position.map(|position| (position.file.name().into(), position.line)),
            location: addr.map_or(String::new(), |addr| self.view.names.location(addr).to_string()),
            ..Frame::default()
        }
    }

    fn record(&mut self, frame: &mut Frame, place: Place, machine: &Machine) {
        let word = machine.get(place);
        match place {
            Place::Reg(reg) => _ = frame.registers.insert(reg.to_string(), self.index(word, machine)),
            Place::Mem(addr) => {
                let index = (!word.is_int()).then(|| self.index(word, machine));
                frame.cells.insert(addr, (self.view.names.location(addr).to_string(), index));
            }
        }
    }

    fn index(&mut self, word: &Word, machine: &Machine) -> usize {
        if let Some(&index) = self.indices.get(word) {
            return index;
        }
        self.words.push(Shown {
            text: self.view.names.word(word).to_string(),
            meaning: events::meaning(self.view, &self.parties, word, machine),
            kind: kind(word),
            range: word.footprint().filter(|range| !range.is_empty()).map(|range| [range.start, range.end]),
        });
        // Keeping every large integer alive could take far more memory than the run did.
        self.indices.extend((!word.is_large()).then(|| (word.clone(), self.words.len() - 1)));
        self.words.len() - 1
    }
}

fn kind(word: &Word) -> &'static str {
    match word.as_unsealed().map(|cap| cap.perm) {
        None if word.is_int() => "integer",
        None => "sealed",
        Some(perm) if perm.is_sealing() => "key",
        Some(perm) if perm.can_write() => "write",
        Some(perm) if perm.can_read() => "read",
        Some(Perm::E) => "sentry",
        Some(_) => "none",
    }
}

fn sources<'a>(view: &View<'a>, frames: &[Frame]) -> BTreeMap<&'a str, BTreeMap<usize, String>> {
    let files = view.image.debug.sources.files().iter().filter_map(|file| {
        let ran =
            frames.iter().filter_map(|frame| frame.source.as_ref()).filter(|(name, _)| name == file.name());
        let near = ran.flat_map(|(_, line)| line.saturating_sub(CONTEXT_LINES)..=line + CONTEXT_LINES);
        let mut numbers: BTreeSet<usize> = near.collect();
        if !numbers.is_empty() && file.line(MAX_WHOLE_FILE + 1).is_none() {
            numbers.extend(1..=MAX_WHOLE_FILE);
        }
        let lines = numbers
            .into_iter()
            .filter_map(|number| Some((number, file.line(number)?.chars().take(MAX_LINE_CHARS).collect())));
        Some((file.name(), lines.collect::<BTreeMap<_, _>>())).filter(|(_, lines)| !lines.is_empty())
    });
    files.collect()
}
