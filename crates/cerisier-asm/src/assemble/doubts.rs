//! Warns of operands that the Cerise interpreter reads otherwise, where the program shows signs of being written for it.

use cerisier_image::{DEFAULT_MEM_SIZE, Span};
use cerisier_isa::Word;
use rustc_hash::FxHashSet;

use super::evaluate::{Site, Value};
use super::{Assembler, FrameId};
use crate::suggest::USE_DIALECT;
use crate::syntax::{Doubt, Expr, NodeKind, Size, Tree};
use crate::{Diagnostic, Dialect, library};

/// These bound the time that the warnings take in a huge program.
const MAX_USES: usize = 100_000;
const MAX_OPERATORS: usize = 64;
/// The Cerise interpreter's own default for `MAX_ADDR`.
const CERISE_MEM_SIZE: u32 = 524_287;

/// Each use of a doubtful operand, as an index in [`Tree::doubts`].
#[derive(Default)]
pub struct Doubts {
    uses: Vec<(usize, Site)>,
    seen: FxHashSet<(usize, Option<FrameId>)>,
    has_warned_of_size: bool,
}

impl Doubts {
    /// Notes the doubtful operands in `expr`, which is being evaluated.
    pub fn note(&mut self, tree: &Tree, expr: Expr, site: Site) {
        let position = |node| tree.doubts.partition_point(|doubt| doubt.expr.start < node);
        for index in position(expr.start)..position(expr.end) {
            if self.uses.len() < MAX_USES && self.seen.insert((index, site.context.frame)) {
                self.uses.push((index, site));
            }
        }
    }
}

impl Assembler<'_> {
    pub(super) fn check_doubts(&mut self) {
        let (doubts, mut warned) = (std::mem::take(&mut self.tree.doubts), FxHashSet::default());
        for (index, site) in std::mem::take(&mut self.doubts.uses) {
            if !warned.contains(&index)
                && let Some(warning) = self
                    .readings_differ(doubts[index], site)
                    .or_else(|| self.logic_on_numbers(doubts[index].expr, site))
            {
                warned.insert(index);
                self.report(warning, site.context.frame);
            }
        }
    }

    /// Warns, once, that the `MAX_ADDR` or `STK_ADDR` at `span` is not the Cerise interpreter's.
    pub(super) fn doubt_memory_size(&mut self, span: Span, site: Site) {
        let is_chosen = self.options.mem_size.is_some()
            || self.layout.sizes[Size::Memory as usize].is_some()
            || self.host.is_some();
        let is_in_library =
            || self.files.sources.locate(span).is_some_and(|(file, _)| library::is_file_name(file.name()));
        if self.options.dialect != Dialect::Cerise
            || is_chosen
            || self.doubts.has_warned_of_size
            || is_in_library()
        {
            return;
        }
        self.doubts.has_warned_of_size = true;
        let warning = Diagnostic::warning(format!(
            "`MAX_ADDR` and `STK_ADDR` are {DEFAULT_MEM_SIZE} and {}, but in the Cerise interpreter they are {CERISE_MEM_SIZE} and {}",
            DEFAULT_MEM_SIZE / 2,
            CERISE_MEM_SIZE / 2
        ));
        let advice =
            format!("`--mem-size {CERISE_MEM_SIZE}` or `%mem_size {CERISE_MEM_SIZE}` gives its values");
        self.report(warning.at(span, "").note(advice), site.context.frame);
    }

    fn readings_differ(&mut self, Doubt { expr, twin }: Doubt, site: Site) -> Option<Diagnostic> {
        let (theirs, ours) = (self.try_word(twin?, site), self.try_word(expr, site)?);
        let theirs = match theirs {
            Some(theirs) if theirs == ours => return None,
            Some(theirs) => self.show(&theirs),
            None => "an error".into(),
        };
        let message = format!("this is {}, but in the Cerise interpreter it is {theirs}", self.show(&ours));
        let warning = Diagnostic::warning(message).at(self.tree.root(expr).span, "");
        Some(
            warning.note(format!(
                "its operators go left to right, and `&&` and `||` are bitwise: {USE_DIALECT}"
            )),
        )
    }

    fn logic_on_numbers(&mut self, expr: Expr, site: Site) -> Option<Diagnostic> {
        let is_logic =
            |&index: &u32| matches!(self.tree.nodes[index as usize].kind, NodeKind::And | NodeKind::Or);
        let operators: Vec<u32> = (expr.start..expr.end).filter(is_logic).take(MAX_OPERATORS).collect();
        operators.into_iter().find_map(|index| {
            let [right, left] = <[Expr; 2]>::try_from(self.tree.expressions_before(index, 2).collect::<Vec<_>>()).ok()?;
            let left = Expr { end: left.end - 1, ..left }; // Without its `ShortCircuit`.
            let mut sides = [left, right].into_iter().filter_map(|side| self.try_word(side, site));
            let number = sides.find(|word| !matches!(word.as_i64(), Some(0 | 1)))?;
            let node = self.tree.nodes[index as usize];
            let (logical, bitwise) = if node.kind == NodeKind::And { ("&&", "&") } else { ("||", "|") };
            let message = format!("`{logical}` gives only 0 or 1, but one of its operands is {}", self.show(&number));
            let advice = format!("the bitwise operator is `{bitwise}`. In the Cerise interpreter it is `{logical}`: {USE_DIALECT}");
            Some(Diagnostic::warning(message).at(node.span, "").note(advice))
        })
    }

    /// The value of something that the program may not use, and which is therefore never an error.
    pub(super) fn try_word(&mut self, expr: Expr, site: Site) -> Option<Word> {
        self.diagnostics.is_muted = true;
        let value = self.value(expr, site);
        (self.diagnostics.is_muted, self.diagnostics.is_stopped) = (false, false);
        if let Value::Word(word) = value { Some(word) } else { None }
    }
}
