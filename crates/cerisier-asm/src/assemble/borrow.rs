//! Lends an adversary the macros of the program, from the source that its image keeps.

use cerisier_image::Image;
use rustc_hash::{FxHashMap, FxHashSet};

use super::evaluate::Site;
use super::{Assembler, Context};
use crate::syntax::{self, Block, Content, NodeKind, Reading, StatementKind, Symbol};

impl Assembler<'_> {
    /// This comes before the adversary's own names are declared, so that an `%if` sees only the program's.
    pub(super) fn borrow_macros(&mut self, program: &Image) {
        let sources = &program.debug.sources;
        let mut blocks: Vec<Block> = Vec::new();
        for file in sources.files().iter().filter(|file| file.text().to_ascii_lowercase().contains("%macro"))
        {
            let is_library = sources.is_built_in(file.span());
            let reading =
                if is_library { Reading::plain(Content::Program) } else { self.reading(Content::Program) };
            blocks.extend(syntax::parse(&mut self.tree, file.text(), file.span().start, reading).0);
        }
        let scoped =
            program.debug.constants.iter().filter_map(|constant| Some(constant.name.rsplit_once('.')?.1));
        let scoped: FxHashSet<&str> = scoped.collect();
        let mut found = FxHashMap::<Symbol, Vec<u32>>::default();
        while let Some(mut block) = blocks.pop() {
            let Some(statement) = block.next() else { continue };
            blocks.push(self.tree.after(statement)..block.end);
            match self.tree.statement(statement).kind {
                StatementKind::Macro { index, .. } => {
                    found.entry(self.tree.macros[index as usize].name).or_default().push(index)
                }
                StatementKind::Scope { end, .. } => blocks.push(statement + 1..end),
                StatementKind::If { condition, otherwise, end } => {
                    let holds = self.held_in_program(condition, &scoped);
                    blocks.extend((holds != Some(false)).then_some(statement + 1..otherwise));
                    blocks.extend((holds != Some(true)).then_some(otherwise..end));
                }
                _ => {}
            }
        }
        // Of two definitions that an undecided `%if` leaves, either could be the wrong one.
        let unique = found.into_iter().filter(|(_, indices)| indices.len() == 1);
        self.names.borrowed_macros = unique.map(|(name, indices)| (name, indices[0])).collect();
    }

    /// Whether the condition of an `%if` held. That is not known if it uses a name that some scope defines.
    fn held_in_program(&mut self, condition: u32, scoped: &FxHashSet<&str>) -> Option<bool> {
        let expr = self.tree.operands[condition as usize];
        let is_scoped = |kind| matches!(kind, NodeKind::Name(name) if scoped.contains(self.tree.name(name)));
        if self.tree.nodes[expr.start as usize..expr.end as usize].iter().any(|node| is_scoped(node.kind)) {
            return None;
        }
        self.try_word(expr, Site::new(Context::default(), None)).map(|word| !word.is_zero())
    }
}
