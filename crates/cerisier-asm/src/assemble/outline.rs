//! What each name of a program refers to, for editors. It is the assembler's own lookup, written down as it happens.

use std::ops::Range;

use cerisier_image::{Sources, Span};
use cerisier_isa::Int;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Assembler;
use super::names::{Names, ScopeId};
use crate::highlight::{Class, highlight};
use crate::syntax::{Block, Expr, Local, NodeKind, StatementKind, Symbol};
use crate::{Includes, Options, Source};

/// The names of a program. A program with errors has one too.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outline {
    /// Its files, under the paths that they were read by.
    pub sources: Sources,
    /// What it defines, in order.
    pub items: Vec<Item>,
    /// Each place that names an item, in order. In a macro, one place may name several.
    pub mentions: Vec<Mention>,
}

/// Something with a name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Item {
    /// What it is.
    pub kind: ItemKind,
    /// Its name as it is written from outside all scopes. In a macro, only its own.
    pub path: String,
    /// Its name where it is defined.
    pub span: Span,
    /// All of its definition.
    pub extent: Span,
    /// The scope or the macro that it stands in.
    pub parent: Option<usize>,
    /// A label's address or a constant's value. In a macro, it has one for each call.
    pub values: Vec<Int>,
    /// The range that a constant is the identity of.
    pub identity: Option<Range<u32>>,
}

/// The kinds of [`Item`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ItemKind {
    /// A label.
    Label,
    /// A constant.
    Constant,
    /// A macro.
    Macro,
    /// A macro's parameter. Its extent has its type.
    Parameter,
    /// One opening of a scope. Mentions are of the first.
    Scope,
    /// An included file.
    File,
    /// A `%let`.
    Let,
    /// A parameter of a `%let`, or the variable of a quantifier. Its extent is where it is in force.
    Variable,
}

/// A name in the source, or one part of a name with dots.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Mention {
    /// Where it is.
    pub span: Span,
    /// The index of what it names.
    pub item: usize,
    /// Whether it defines that.
    pub is_definition: bool,
}

/// Assembles a program as far as it will go, for its names alone.
pub fn outline(source: Source, options: &Options, includes: &mut dyn Includes) -> Outline {
    let mut assembler =
        Assembler { lookups: Some(Default::default()), ..Assembler::new(options, includes, None) };
    assembler.program(source);
    let (outline, by_statement, by_path, by_local, seen_files, uses) = Default::default();
    let mut survey =
        Survey { assembler: &assembler, outline, by_statement, by_path, by_local, seen_files, uses };
    assembler.files.blocks().into_iter().for_each(|block| survey.file(block));
    survey.finish()
}

/// Where a statement stands.
#[derive(Clone, Copy, Default)]
struct Setting {
    scope: ScopeId,
    parent: Option<usize>,
    /// The item of the macro around it. Those of its parameters come next.
    within: Option<usize>,
}

struct Survey<'a> {
    assembler: &'a Assembler<'a>,
    outline: Outline,
    by_statement: FxHashMap<u32, usize>,
    /// The first item for each path, apart from the others in each macro. Scopes and macros have names of their own.
    by_path: FxHashMap<(Option<usize>, Namespace, String), usize>,
    by_local: FxHashMap<u32, usize>,
    seen_files: FxHashSet<u32>,
    /// Names that wait until all items are known.
    uses: Vec<(Span, Symbol, Namespace, Setting)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Namespace {
    Values,
    /// Those of the values that can be called.
    Functions,
    Scopes,
    Macros,
}

impl Survey<'_> {
    fn file(&mut self, block: Block) {
        let mut walks: Vec<(Block, Setting)> =
            self.seen_files.insert(block.start).then_some((block, Setting::default())).into_iter().collect();
        while let Some((block, setting)) = walks.pop() {
            if block.is_empty() {
                continue;
            }
            // Both branches of an `%if` are read, as if it were not there.
            let is_if = matches!(self.assembler.tree.statement(block.start).kind, StatementKind::If { .. });
            walks.push((
                if is_if { block.start + 1 } else { self.assembler.tree.after(block.start) }..block.end,
                setting,
            ));
            walks.extend(self.statement(block.start, setting));
        }
    }

    /// Gives the block that it opens.
    fn statement(&mut self, index: u32, setting: Setting) -> Option<(Block, Setting)> {
        let Assembler { tree, names, files, .. } = self.assembler;
        let (kind, span) = (self.assembler.likely_kind(index), tree.statement(index).span);
        let through = |end: u32| Span { end: tree.statement(end - 1).span.end.max(span.end), ..span };
        match kind {
            StatementKind::Label(name) => _ = self.define(ItemKind::Label, name, index, span, setting),
            StatementKind::Define { name, expr, is_file_wide } => {
                self.define(
                    ItemKind::Constant,
                    name,
                    index,
                    span,
                    if is_file_wide { Setting::default() } else { setting },
                );
                self.expression(expr, setting);
            }
            StatementKind::Let { name, expr, first, count } => {
                let parent = Some(self.define(ItemKind::Let, name, index, span, setting));
                (first..first + u32::from(count)).for_each(|local| self.define_local(local, span, parent));
                self.expression(expr, Setting { parent, ..setting });
            }
            StatementKind::Scope { name, end } => {
                let parent = Some(self.define(ItemKind::Scope, name, index, through(end), setting));
                let scope = names.child(setting.scope, name).unwrap_or(setting.scope);
                return Some((index + 1..end, Setting { scope, parent, ..setting }));
            }
            StatementKind::Macro { index: position, end } => {
                let definition = &tree.macros[position as usize];
                let item = Some(self.define(ItemKind::Macro, definition.name, index, through(end), setting));
                for parameter in definition.parameters.iter().flatten() {
                    let name = tree.name(parameter.name);
                    let span = self.name_in(parameter.span, name);
                    let item = self.add(ItemKind::Parameter, name.into(), span, parameter.span, item);
                    self.mention(span, item, true);
                }
                return Some((definition.body.clone(), Setting { parent: item, within: item, ..setting }));
            }
            StatementKind::Include { name, .. } => {
                let (file, block) = files.included(index)?;
                let item = self.add(
                    ItemKind::File,
                    tree.name(name).into(),
                    Span { end: file.start, ..file },
                    file,
                    None,
                );
                self.mention(span, item, false);
                return (!block.is_empty() && self.seen_files.insert(block.start))
                    .then_some((block, setting));
            }
            StatementKind::Call { operands, .. } | StatementKind::Clause(_, operands) => {
                if let StatementKind::Call { name, .. } = kind {
                    let start = span.start + u32::from(files.sources.text(span).starts_with('%'));
                    let head = Span { start, end: start + tree.name(name).len() as u32 };
                    self.uses.push((head, name, Namespace::Macros, setting));
                }
                (0..operands.count as usize)
                    .for_each(|position| self.expression(tree.operand(operands, position), setting));
            }
            StatementKind::If { condition, .. } => {
                self.expression(tree.operands[condition as usize], setting)
            }
            StatementKind::Word { expr, .. }
            | StatementKind::Org(expr)
            | StatementKind::Zero(expr)
            | StatementKind::Size(_, expr)
            | StatementKind::Register(_, expr) => self.expression(expr, setting),
            StatementKind::Choice(_) => {}
        }
        None
    }

    fn expression(&mut self, expr: Expr, setting: Setting) {
        let tree = &self.assembler.tree;
        let nodes = &tree.nodes[expr.start as usize..expr.end as usize];
        for node in nodes {
            if let NodeKind::Quantifier(_, local) = node.kind {
                self.define_local(local, node.span, setting.parent);
            }
        }
        for node in nodes {
            match (node.kind, setting.within) {
                (NodeKind::Local(local), _) => self.mention(node.span, self.by_local[&local], false),
                (NodeKind::Call { name, .. }, _) => {
                    let head = Span { end: node.span.start + tree.name(name).len() as u32, ..node.span };
                    self.uses.push((head, name, Namespace::Functions, setting));
                }
                (NodeKind::Name(name), _) => self.uses.push((
                    self.name_in(node.span, self.assembler.tree.name(name)),
                    name,
                    Namespace::Values,
                    setting,
                )),
                (NodeKind::Parameter(position), Some(within)) => {
                    let item = within + 1 + position as usize;
                    if let Some(parameter) =
                        self.outline.items.get(item).filter(|item| item.kind == ItemKind::Parameter)
                    {
                        self.mention(self.name_in(node.span, &parameter.path), item, false);
                    }
                }
                _ => {}
            }
        }
    }

    fn define_local(&mut self, index: u32, extent: Span, parent: Option<usize>) {
        let Local { name, span, .. } = self.assembler.tree.locals[index as usize];
        let item = self.add(ItemKind::Variable, self.assembler.tree.name(name).into(), span, extent, parent);
        self.by_local.insert(index, item);
        self.mention(span, item, true);
    }

    /// The token `name` within `span`.
    fn name_in(&self, span: Span, name: &str) -> Span {
        let text = self.assembler.files.sources.text(span);
        let mut tokens = highlight(text).into_iter().filter(|(_, class)| *class != Class::Directive);
        let token = tokens.find(|(range, _)| text[range.clone()].trim_start_matches('$') == name);
        token.map_or(span, |(range, _)| Span {
            start: span.start + (range.end - name.len()) as u32,
            end: span.start + range.end as u32,
        })
    }

    fn add(
        &mut self,
        kind: ItemKind,
        path: String,
        span: Span,
        extent: Span,
        parent: Option<usize>,
    ) -> usize {
        self.outline.items.push(Item {
            kind,
            path,
            span,
            extent,
            parent,
            values: Vec::new(),
            identity: None,
        });
        self.outline.items.len() - 1
    }

    fn mention(&mut self, span: Span, item: usize, is_definition: bool) {
        self.outline.mentions.push(Mention { span, item, is_definition });
    }

    fn define(
        &mut self,
        kind: ItemKind,
        name: Symbol,
        statement: u32,
        extent: Span,
        setting: Setting,
    ) -> usize {
        let (name, header) = (self.assembler.tree.name(name), self.assembler.tree.statement(statement).span);
        let outer = setting
            .parent
            .map(|parent| &self.outline.items[parent])
            .filter(|outer| outer.kind == ItemKind::Scope && kind != ItemKind::Macro);
        let (path, span) =
            (outer.map_or(name.into(), |outer| format!("{}.{name}", outer.path)), self.name_in(header, name));
        let item = self.add(kind, path.clone(), span, extent, setting.parent);
        let key = match kind {
            ItemKind::Macro => (None, Namespace::Macros, path),
            ItemKind::Scope => (setting.within, Namespace::Scopes, path),
            _ => (setting.within, Namespace::Values, path),
        };
        // One name in both branches of an `%if` is one thing to a reader, and so is a scope that is opened again.
        let first = *self.by_path.entry(key).or_insert(item);
        self.by_statement.insert(statement, first);
        self.mention(span, first, true);
        item
    }

    /// The item for one of the assembler's definitions. One that `-D` replaces is found by its name.
    fn item_of(&self, definition: u32) -> Option<usize> {
        let Assembler { tree, names, .. } = self.assembler;
        let definition = &names.definitions[definition as usize];
        let by_name = || {
            self.by_path.get(&(
                None,
                Namespace::Values,
                names.full_name(tree, definition.owner, definition.name)?,
            ))
        };
        self.by_statement.get(&definition.statement).or_else(by_name).copied()
    }

    /// What a name refers to. The assembler has not looked it up if it stands in code that is not used.
    fn targets(&self, span: Span, name: Symbol, namespace: Namespace, setting: Setting) -> Vec<usize> {
        let Assembler { tree, names, lookups, .. } = self.assembler;
        let is_call = namespace == Namespace::Functions;
        let by_path = |within| {
            let key =
                (within, if is_call { Namespace::Values } else { namespace }, tree.name(name).to_owned());
            self.by_path
                .get(&key)
                .copied()
                .filter(|&item| !is_call || self.outline.items[item].kind == ItemKind::Let)
        };
        let look_up = if is_call { Names::function } else { Names::look_up };
        if namespace == Namespace::Macros {
            return by_path(None).into_iter().collect();
        }
        let seen = lookups.iter().flat_map(|lookups| lookups.range((span, 0)..=(span, u32::MAX)));
        let seen: Vec<usize> = seen.filter_map(|(_, &definition)| self.item_of(definition)).collect();
        let unseen = || {
            let private = setting.within.and_then(|within| by_path(Some(within)));
            private
                .or_else(|| self.item_of(look_up(names, tree, setting.scope, name)?))
                .or_else(|| by_path(None))
        };
        if seen.is_empty() { unseen().into_iter().collect() } else { seen }
    }

    /// Mentions the item by the last part of a name, and the scopes around it by the others.
    fn mention_parts(&mut self, span: Span, name: &str, item: usize, within: Option<usize>) {
        let (mut end, mut path, mut next) = (span.end, self.outline.items[item].path.clone(), Some(item));
        for part in name.rsplit('.') {
            let (Some(item), Some(start)) = (next, end.checked_sub(part.len() as u32)) else { break };
            self.mention(Span { start, end }, item, false);
            (end, path) =
                (start.saturating_sub(1), path.rsplit_once('.').map_or("", |(outer, _)| outer).into());
            next = [within, None]
                .into_iter()
                .find_map(|within| self.by_path.get(&(within, Namespace::Scopes, path.clone())))
                .copied();
        }
    }

    fn finish(mut self) -> Outline {
        let assembler = self.assembler;
        for (span, name, namespace, setting) in std::mem::take(&mut self.uses) {
            for item in self.targets(span, name, namespace, setting) {
                self.mention_parts(span, assembler.tree.name(name), item, setting.within);
            }
        }
        for (definition, index) in assembler.names.definitions.iter().zip(0..) {
            let Some(item) = self.item_of(index) else { continue };
            let constant = definition.progress.word().and_then(|word| word.as_int());
            let item = &mut self.outline.items[item];
            item.identity = constant
                .as_ref()
                .filter(|value| cerisier_image::could_be_identity(value))
                .and_then(|value| assembler.measured(value));
            item.values
                .extend(constant.or(definition.addr.filter(|_| definition.expr.is_none()).map(Int::from)));
        }
        self.outline.mentions.sort_unstable();
        self.outline.mentions.dedup();
        Outline { sources: assembler.files.by_path(), ..self.outline }
    }
}
