//! The last phase: resolves what is left, and builds the image.

use cerisier_image::{Constant, DEFAULT_MEM_SIZE, DebugInfo, Expansion, Image, Label, Origin};
use cerisier_isa::{MAX_OTYPE, Perm, WordType};

use super::evaluate::Site;
use super::goal::{Goal, Progress};
use super::{Assembler, Phase};
use crate::syntax::{Block, ParameterKind, Size, StatementKind};
use crate::{Diagnostic, lint};

impl Assembler<'_> {
    pub(super) fn emit(&mut self, regfile: Block) -> Option<Image> {
        self.phase = Phase::Resolving;
        self.resolver.words = vec![Progress::Waiting; self.layout.words.len()];
        if self.host.is_none() {
            self.sizes = [
                self.size(Size::Memory, self.options.mem_size, DEFAULT_MEM_SIZE),
                self.size(Size::OTypes, self.options.otype_max, MAX_OTYPE),
            ];
            self.check_fit();
        }
        self.evaluator.forget_arguments();
        self.check_overrides();
        if self.diagnostics.is_stopped {
            return None;
        }
        for index in 0..self.names.definitions.len() {
            if self.names.definitions[index].constant().is_some() {
                self.resolve(Goal::Constant(index as u32));
            }
        }
        self.check_coded_arguments();
        (0..self.layout.words.len()).for_each(|index| self.resolve(Goal::Word(index as u32)));

        let mut image = Image::new(self.sizes[0], self.sizes[1]);
        self.apply_directives(&mut image, regfile);
        self.check_adversary();
        image.debug = self.symbols();
        self.measures.close();
        self.add_hints(&mut image);
        self.check_unused_abbreviations();
        if self.has_errors() {
            return None;
        }
        for (placed, progress) in self.layout.words.iter().zip(&self.resolver.words) {
            image.push(placed.addr, progress.word().expect("a word fails only with an error").clone());
        }
        self.fix_own_enclaves(&mut image);
        self.add_source_map(&mut image.debug);
        self.check_doubts();
        self.check_clobbers();
        for warning in lint::warnings(&image, &self.files.sources) {
            self.report(warning, None);
        }
        image.debug.sources = if self.has_warnings() || self.lookups.is_some() {
            self.files.sources.clone()
        } else {
            std::mem::take(&mut self.files.sources)
        };
        Some(image)
    }

    /// The option, or else the directive, or else the default.
    fn size(&mut self, size: Size, option: Option<u32>, default: u32) -> u32 {
        let (max, directive) = (self.sizes[size as usize], size.directive());
        if let Some(given) = option {
            if given > max {
                self.report(
                    Diagnostic::error(format!("the largest otype can be {max} at most, not {given}")),
                    None,
                );
            }
            return given.min(max);
        }
        let Some(index) = self.layout.sizes[size as usize] else { return default };
        self.resolve(Goal::Constant(index));
        let definition = &self.names.definitions[index as usize];
        let Some(word) = definition.progress.word() else { return max };
        let value = word.as_int().and_then(|int| int.to_u32()).filter(|&value| value <= max);
        if value.is_none() {
            let error =
                Diagnostic::error(format!("`{directive}` must be in 0..={max}, not {}", self.show(word)));
            self.report(
                error.at(self.tree.statement(definition.statement).span, ""),
                definition.context.frame,
            );
        }
        value.unwrap_or(max)
    }

    /// Reports the first statement that leaves memory. Every later one would too.
    fn check_fit(&mut self) {
        let max = self.sizes[Size::Memory as usize];
        let skip =
            self.layout.skips.iter().find(|skip| skip.addr > max).map(|skip| (skip, "this goes to address"));
        let word = self
            .layout
            .words
            .iter()
            .find(|word| word.addr >= max)
            .map(|word| (word, "this word would be at address"));
        if let Some((placed, what)) = skip.into_iter().chain(word).min_by_key(|(placed, _)| placed.addr) {
            let error = Diagnostic::error(format!("{what} {}, but memory ends at {max}", placed.addr))
                .at(self.tree.statement(placed.statement).span, "")
                .note("`%mem_size` or `--mem-size` makes it larger");
            self.stop(error, placed.context.frame);
        }
    }

    /// Checks the arguments for `perm`, `sealperm` and `wtype` parameters.
    fn check_coded_arguments(&mut self) {
        for (frame, addr) in std::mem::take(&mut self.layout.coded_calls) {
            let frame = self.frames[frame as usize];
            let callee = frame.callee.expect("the frame is a call");
            let parameters = self.tree.macros[callee as usize].parameters.clone().unwrap_or_default();
            for (position, parameter) in parameters.into_iter().enumerate() {
                let accepts: fn(i64) -> bool = match parameter.kind {
                    ParameterKind::Perm => {
                        |code| Perm::from_code(code).is_some_and(|perm| !perm.is_sealing())
                    }
                    ParameterKind::SealPerm => {
                        |code| Perm::from_code(code).is_some_and(|perm| perm.is_sealing() || perm == Perm::O)
                    }
                    ParameterKind::WType => {
                        |code| WordType::ALL.iter().any(|kind| i64::from(kind.code()) == code)
                    }
                    _ => continue,
                };
                let argument = self.argument(&frame, position);
                let word = self.word(argument, Site::new(frame.caller, Some(addr)));
                if word.is_some_and(|word| !word.as_i64().is_some_and(accepts)) {
                    self.report(self.wrong_argument(callee, position, argument), frame.caller.frame);
                }
            }
        }
    }

    fn symbols(&mut self) -> DebugInfo {
        let mut debug = DebugInfo::default();
        let labels = std::mem::take(&mut self.layout.labels).into_iter().map(|index| index as usize);
        let constants: Vec<_> = (0..self.names.definitions.len())
            .filter(|&index| self.names.definitions[index].constant().is_some())
            .collect();
        for index in labels.chain(constants) {
            let definition = &self.names.definitions[index];
            let statement = self.tree.statement(definition.statement);
            let name = self.names.full_name(&self.tree, definition.owner, definition.name);
            let Some(name) = name.filter(|_| !matches!(statement.kind, StatementKind::Size(..))) else {
                continue;
            };
            let (bytes, site) = (name.len() as u64, Site::new(definition.context, None));
            match definition.progress.word().and_then(|word| word.as_int()) {
                Some(value) => debug.constants.push(Constant { name, value }),
                None => debug.labels.extend(definition.addr.map(|addr| Label { name, addr })),
            }
            // Deep scopes with long names multiply.
            self.charge_for(bytes, statement.span, site);
            if self.diagnostics.is_stopped {
                break;
            }
        }
        debug.identities = self.identities(&debug.constants);
        debug
    }

    fn add_source_map(&self, debug: &mut DebugInfo) {
        debug.origins.extend(self.layout.words.iter().map(|placed| {
            let statement = self.tree.statement(placed.statement);
            let is_instruction = matches!(statement.kind, StatementKind::Word { is_instruction: true, .. });
            Origin {
                addr: placed.addr,
                span: statement.span,
                expansion: placed.context.frame,
                is_instruction,
            }
        }));
        debug.expansions.extend(self.frames.iter().map(|frame| Expansion {
            span: self.tree.statement(frame.statement).span,
            parent: frame.caller.frame,
            is_macro: frame.callee.is_some(),
        }));
    }
}
