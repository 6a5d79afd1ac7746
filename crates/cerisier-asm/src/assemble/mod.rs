//! From statements to an image, in four phases.
//!
//! 1. `declare` reads includes, decides each `%if`, and collects names, so that they can be used before their definition.
//! 2. `expand` walks the program, expands macros, and gives every word and label its address.
//! 3. `resolve` computes constants and words in the order that they need each other.
//! 4. `emit` builds the image.
//!
//! An error leaves an unknown value behind, and the phases go on, so that one run reports every independent error.

mod abbreviations;
mod adversary;
mod borrow;
mod calls;
mod clauses;
mod clobber;
mod declare;
mod doubts;
mod emit;
mod evaluate;
mod expand;
mod files;
mod functions;
mod goal;
mod hints;
mod literal;
mod measure;
mod names;
mod outline;
mod report;
mod resolve;
mod symbolic;

use std::collections::BTreeMap;

use cerisier_image::{Condition, Image, Span};
use rustc_hash::FxHashMap;

pub use declare::defined_twice;
pub use names::{built_in_names, is_built_in, is_reserved};
pub use outline::{Item, ItemKind, Mention, Outline, outline};
pub use symbolic::{Form, Symbolic, assemble_symbolic};

use self::abbreviations::Abbreviations;
use self::doubts::Doubts;
use self::evaluate::{Evaluator, Reach, Site};
use self::expand::Layout;
use self::files::Files;
use self::measure::Measures;
use self::names::{Names, ScopeId};
use self::report::Diagnostics;
use self::resolve::Resolver;
use crate::syntax::{Block, Content, Statement, StatementKind, Tree};
use crate::{Diagnostic, Dialect, Includes, NoIncludes, Options, Report, Source};

/// A program that assembled.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Assembly {
    /// The program.
    pub image: Image,
    /// What is likely a mistake, if anything.
    pub warnings: Report,
}

/// Assembles a program, or reports all that is wrong with it.
pub fn assemble(source: Source, options: &Options, includes: &mut dyn Includes) -> Result<Assembly, Report> {
    let mut assembler = Assembler::new(options, includes, None);
    let image = assembler.program(source);
    assembler.finish(image).map(|(image, warnings)| Assembly { image, warnings })
}

/// Assembles `source` in place of the sample adversary of `program`, whose symbols and macros it may use.
///
/// It must fit the adversary's code region and hold no authority from outside the adversary's region,
/// other than its [linked words](Image::linked_words).
pub fn assemble_adversary(
    source: Source,
    program: &Image,
    includes: &mut dyn Includes,
) -> Result<Assembly, Report> {
    assemble_adversary_in(Dialect::Capasm, source, program, includes)
}

/// As [`assemble_adversary`], for source in any dialect.
pub fn assemble_adversary_in(
    dialect: Dialect,
    source: Source,
    program: &Image,
    includes: &mut dyn Includes,
) -> Result<Assembly, Report> {
    let options = Options { dialect, ..Options::default() };
    let mut assembler = Assembler::new(&options, includes, Some(program));
    let image = assembler.adversary(source, program);
    assembler.finish(image).map(|(image, warnings)| Assembly { image, warnings })
}

/// Compiles one condition, or any expression, with the symbols of `program`.
pub fn condition(text: &str, program: &Image) -> Result<Condition, Report> {
    let (options, mut includes) = (Options::default(), NoIncludes);
    let mut assembler = Assembler::new(&options, &mut includes, Some(program));
    let condition = assembler.lone_condition(text);
    assembler.finish(condition).map(|(condition, _)| condition)
}

struct Assembler<'a> {
    options: &'a Options,
    includes: &'a mut dyn Includes,
    /// The program that an adversary or a condition is assembled against.
    host: Option<&'a Image>,
    phase: Phase,
    tree: Tree,
    files: Files,
    names: Names,
    frames: Vec<Frame>,
    /// What `declare` decided for an `%if` or an `%include`, by statement and frame, until `expand` gets there.
    decisions: FxHashMap<(u32, Option<FrameId>), Walk>,
    layout: Layout,
    evaluator: Evaluator,
    abbreviations: Abbreviations,
    resolver: Resolver,
    measures: Measures,
    doubts: Doubts,
    /// `AddrMax` and `OTypeMax`; the largest possible until they are known.
    sizes: [u32; 2],
    diagnostics: Diagnostics,
    /// If they are wanted: for each use of a name and each statement that it has led to, one such definition.
    lookups: Option<BTreeMap<(Span, u32), u32>>,
}

/// What an expression may depend on at the moment.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Constants, for the `%if` here.
    Deciding(Span),
    /// Earlier labels too, for the `%org` or `%zero` here.
    Skipping(Span),
    /// Everything.
    Resolving,
}

type FrameId = u32;

/// A macro call or an include.
#[derive(Clone, Copy)]
struct Frame {
    statement: u32,
    caller: Context,
    /// The macro, as an index in the tree.
    callee: Option<u32>,
    /// The macro calls and the includes that are open, this one too.
    calls: u16,
    includes: u16,
}

/// What gives meaning to the names and parameters of a statement.
#[derive(Clone, Copy, Default)]
struct Context {
    frame: Option<FrameId>,
    scope: ScopeId,
}

/// Statements still to be visited.
#[derive(Clone)]
struct Walk {
    block: Block,
    context: Context,
}

impl<'a> Assembler<'a> {
    fn new(options: &'a Options, includes: &'a mut dyn Includes, host: Option<&'a Image>) -> Assembler<'a> {
        Assembler {
            options,
            includes,
            host,
            phase: Phase::Resolving,
            tree: Tree::default(),
            files: Files::default(),
            names: Names::default(),
            frames: Vec::new(),
            decisions: FxHashMap::default(),
            layout: Layout::default(),
            evaluator: Evaluator::default(),
            abbreviations: Abbreviations::default(),
            resolver: Resolver::default(),
            measures: Measures::default(),
            doubts: Doubts::default(),
            sizes: host.map_or([u32::MAX, cerisier_isa::MAX_OTYPE], |host| [host.addr_max, host.otype_max]),
            diagnostics: Diagnostics::default(),
            lookups: None,
        }
    }

    fn program(&mut self, source: Source) -> Option<Image> {
        let main = Walk { block: self.load_root(source, Content::Program)?, context: Context::default() };
        self.declare_overrides();
        let regfile =
            self.options.regfile.clone().and_then(|source| self.load_root(source, Content::Regfile));
        self.declare(main.clone());
        self.expand(main);
        self.declare_uncalled();
        self.emit(regfile.unwrap_or(0..0))
    }

    fn adversary(&mut self, source: Source, program: &Image) -> Option<Image> {
        let Some(region) = program.adversary.as_ref().map(|clause| clause.item) else {
            let error = Diagnostic::error("the program has no `%adversary` region to replace");
            self.report(error.note("mark it with `%adversary base code_end end`"), None);
            return None;
        };
        self.files.continue_from(&program.debug.sources);
        self.borrow_macros(program);
        self.layout.next = region.base;
        self.program(source).map(|patch| adversary::splice(program, region, patch))
    }

    fn lone_condition(&mut self, text: &str) -> Option<Condition> {
        let block = self.load_root(Source::new("<expression>", text), Content::Expression)?;
        match self.tree.statements[block.start as usize..] {
            [Statement { kind: StatementKind::Word { expr, .. }, .. }] => {
                self.compile(expr, Site::new(Context::default(), None), Reach::Machine)
            }
            _ => {
                self.report(Diagnostic::error("expected one expression"), None);
                None
            }
        }
    }
}
