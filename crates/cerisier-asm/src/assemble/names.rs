//! Scopes, the labels and constants in them, and the built-in constants.

use cerisier_image::Span;
use cerisier_isa::{Perm, WordType};
use rustc_hash::FxHashMap;

use super::goal::Progress;
use super::{Assembler, Context};
use crate::Diagnostic;
use crate::suggest::{USE_DIALECT, did_you_mean, foreign_feature, register_help};
use crate::syntax::{Expr, MAX_DEPTH, Symbol, Tree};

/// An index in [`Names::scopes`]; the default is the whole program.
pub type ScopeId = u32;

pub struct Names {
    scopes: Vec<Scope>,
    children: FxHashMap<(ScopeId, Symbol), ScopeId>,
    /// By symbol, the first definition of each name. Most have no other, and a table in source
    /// order stays in the cache where a hash table of a million names does not.
    first: Vec<Option<u32>>,
    others: FxHashMap<(ScopeId, Symbol), u32>,
    pub definitions: Vec<Definition>,
    /// Each macro's index in the tree.
    pub macros: FxHashMap<Symbol, u32>,
    /// For an adversary, the same for the program's macros.
    pub borrowed_macros: FxHashMap<Symbol, u32>,
    /// The `-D` definitions by full name, each with whether it has been used.
    pub overrides: FxHashMap<String, (u32, bool)>,
}

#[derive(Clone, Copy)]
struct Scope {
    /// A macro call's scope has none.
    name: Option<Symbol>,
    parent: Option<ScopeId>,
    depth: u16,
    /// Whether it is, or is in, a macro call.
    is_private: bool,
}

/// A label, a constant or a `%let`.
pub struct Definition {
    pub name: Symbol,
    /// The scope that has the name.
    pub owner: ScopeId,
    pub statement: u32,
    pub context: Context,
    /// Where it stands, once `expand` has got there.
    pub addr: Option<u32>,
    /// A label has none.
    pub expr: Option<Expr>,
    /// For a `%let`, how many it has. It has no value of its own, so it is never a goal.
    pub parameters: Option<u16>,
    pub progress: Progress,
}

impl Definition {
    /// Its expression, if it is a constant.
    pub fn constant(&self) -> Option<Expr> {
        self.expr.filter(|_| self.parameters.is_none())
    }
}

#[derive(Clone, Copy)]
pub enum Builtin {
    Code(u8),
    MaxAddr,
    StackAddr,
    OTypeMax,
    Global,
}

const ALIASES: [(&str, Builtin); 6] = [
    ("Seal", Builtin::Code(Perm::S as u8)),
    ("Unseal", Builtin::Code(Perm::U as u8)),
    ("MAX_ADDR", Builtin::MaxAddr),
    ("STK_ADDR", Builtin::StackAddr),
    ("Global", Builtin::Global),
    ("GLOBAL", Builtin::Global),
];

fn reserved() -> impl Iterator<Item = (&'static str, Builtin)> {
    let perms = Perm::ALL.into_iter().map(|perm| (perm.name(), Builtin::Code(perm.code())));
    let types = WordType::ALL.into_iter().map(|kind| (kind.name(), Builtin::Code(kind.code())));
    perms.chain(types).chain(ALIASES)
}

/// Whether a program may not define `name`.
pub fn is_reserved(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_uppercase()) && reserved().any(|(known, _)| known == name)
}

/// The constants that every program has.
pub fn built_in_names() -> impl Iterator<Item = &'static str> {
    reserved().map(|(name, _)| name).chain(["OTYPE_MAX"])
}

pub fn is_built_in(name: &str) -> bool {
    built_in_names().any(|known| known == name)
}

/// What `name` means if the program does not define it.
pub fn builtin(name: &str) -> Option<Builtin> {
    let is_lower_case = !name.contains(|c: char| c.is_ascii_uppercase());
    let is_perm = |builtin| matches!(builtin, Builtin::Code(code) if Perm::from_code(code.into()).is_some());
    let matches = |&(known, builtin): &(&str, Builtin)| {
        known == name || (is_lower_case && known.eq_ignore_ascii_case(name) && is_perm(builtin))
    };
    let found = reserved().find(matches).map(|(_, builtin)| builtin);
    found.or(match name {
        "wcaptype" => Some(Builtin::Code(WordType::Cap.code())),
        "OTYPE_MAX" => Some(Builtin::OTypeMax),
        _ => None,
    })
}

/// What `name` also means in the Cerise dialect, whose words ignore case, if the program does not define it;
/// and how that is spelled here.
pub fn cerise_builtin(name: &str) -> Option<(&'static str, Builtin)> {
    let mut words = reserved().chain([("wcaptype", Builtin::Code(WordType::Cap.code()))]);
    words.find(|(known, _)| known.eq_ignore_ascii_case(name))
}

impl Default for Names {
    fn default() -> Names {
        Names {
            scopes: vec![Scope { name: None, parent: None, depth: 0, is_private: false }],
            children: FxHashMap::default(),
            first: Vec::new(),
            others: FxHashMap::default(),
            definitions: Vec::new(),
            macros: FxHashMap::default(),
            borrowed_macros: FxHashMap::default(),
            overrides: FxHashMap::default(),
        }
    }
}

impl Names {
    /// The index of the macro that a call of `name` means. An adversary's own comes before the program's.
    pub fn macro_named(&self, name: Symbol) -> Option<u32> {
        self.macros.get(&name).or_else(|| self.borrowed_macros.get(&name)).copied()
    }

    /// The scope `name` in `parent`, which may be opened any number of times; `None` if it is too deep.
    pub fn named_scope(&mut self, parent: ScopeId, name: Symbol) -> Option<ScopeId> {
        let Scope { depth, is_private, .. } = self.scopes[parent as usize];
        (usize::from(depth) < MAX_DEPTH).then(|| {
            *self.children.entry((parent, name)).or_insert_with(|| {
                self.scopes.push(Scope {
                    name: Some(name),
                    parent: Some(parent),
                    depth: depth + 1,
                    is_private,
                });
                self.scopes.len() as ScopeId - 1
            })
        })
    }

    /// The same, if it has been opened.
    pub fn child(&self, parent: ScopeId, name: Symbol) -> Option<ScopeId> {
        self.children.get(&(parent, name)).copied()
    }

    /// The scope for the body of a macro called from `caller`. It does not see the calling macro's labels.
    pub fn macro_scope(&mut self, caller: ScopeId, declares: bool) -> ScopeId {
        let parent = match self.scopes[caller as usize] {
            Scope { name: None, parent: Some(parent), .. } => parent,
            _ => caller,
        };
        if !declares {
            return parent;
        }
        let depth = self.scopes[parent as usize].depth;
        self.scopes.push(Scope { name: None, parent: Some(parent), depth, is_private: true });
        self.scopes.len() as ScopeId - 1
    }

    /// The scope that gets a name which is defined in `scope`.
    pub fn owner(&self, scope: ScopeId, is_file_wide: bool) -> ScopeId {
        if is_file_wide { ScopeId::default() } else { scope }
    }

    /// Adds a definition, or gives the index of the one that has its name already.
    pub fn define(&mut self, definition: Definition) -> Result<(), u32> {
        let (scope, name, index) = (definition.owner, definition.name, self.definitions.len() as u32);
        if let Some(earlier) = self.own(scope, name) {
            return Err(earlier);
        }
        self.first.resize(self.first.len().max(name.index() + 1), None);
        if *self.first[name.index()].get_or_insert(index) != index {
            self.others.insert((scope, name), index);
        }
        self.definitions.push(definition);
        Ok(())
    }

    /// The definition of `name` in `scope` itself.
    pub fn own(&self, scope: ScopeId, name: Symbol) -> Option<u32> {
        let first = (*self.first.get(name.index())?)?;
        if self.definitions[first as usize].owner == scope {
            Some(first)
        } else {
            self.others.get(&(scope, name)).copied()
        }
    }

    /// The definition that `name`, with or without dots, refers to from `scope`.
    pub fn look_up(&self, tree: &Tree, scope: ScopeId, name: Symbol) -> Option<u32> {
        self.find(tree, scope, name, |_| true)
    }

    /// The same, among the `%let`s that have parameters.
    pub fn function(&self, tree: &Tree, scope: ScopeId, name: Symbol) -> Option<u32> {
        self.find(tree, scope, name, |&index| self.definitions[index as usize].parameters > Some(0))
    }

    fn find(&self, tree: &Tree, scope: ScopeId, name: Symbol, fits: impl Fn(&u32) -> bool) -> Option<u32> {
        self.outward(scope).find_map(|scope| self.own(scope, name).filter(&fits)).or_else(|| {
            let (path, last) = tree.name(name).rsplit_once('.')?;
            self.outward(scope).find_map(|outer| {
                let mut path = path.split('.');
                let inner = path
                    .try_fold(outer, |scope, part| self.children.get(&(scope, tree.find(part)?)).copied())?;
                self.own(inner, tree.find(last)?).filter(&fits)
            })
        })
    }

    /// `name` as it is written from outside all scopes; `None` inside a macro call.
    pub fn full_name(&self, tree: &Tree, scope: ScopeId, name: Symbol) -> Option<String> {
        if scope == ScopeId::default() {
            return Some(tree.name(name).into());
        }
        (!self.scopes[scope as usize].is_private).then(|| {
            let scopes = self.outward(scope).filter_map(|scope| self.scopes[scope as usize].name);
            let mut parts: Vec<_> = [name].into_iter().chain(scopes).map(|part| tree.name(part)).collect();
            parts.reverse();
            parts.join(".")
        })
    }

    fn outward(&self, scope: ScopeId) -> impl Iterator<Item = ScopeId> {
        std::iter::successors(Some(scope), |&scope| self.scopes[scope as usize].parent)
    }
}

impl Assembler<'_> {
    /// The error for a name that means nothing in `scope`, with the best advice to be had.
    pub(super) fn unknown_name(&self, name: Symbol, span: Span, scope: ScopeId) -> Diagnostic {
        const MAX_SEARCHED: usize = 10_000;
        let (text, names) = (self.tree.name(name), &self.names);
        if let Some(feature) = foreign_feature(text) {
            return Diagnostic::error(format!("`{text}` belongs to another Cerise machine"))
                .at(span, "")
                .note(format!("the Cerisier machine has no {feature}"));
        }
        let error = Diagnostic::error(format!("`{text}` is not defined")).at(span, "").lacking_name(true);
        if let Some((known, _)) = cerise_builtin(text) {
            return error
                .note(format!("did you mean `{known}`? The Cerise interpreter has both: {USE_DIALECT}"));
        }
        // A constant that is waiting for this name would only depend on itself.
        let is_usable = |definition: &&Definition| !matches!(definition.progress, Progress::Started);
        let definitions = || names.definitions.iter().take(MAX_SEARCHED).filter(is_usable);
        let full_name =
            |definition: &Definition| names.full_name(&self.tree, definition.owner, definition.name);
        if let Some(elsewhere) = definitions().find(|definition| definition.name == name) {
            return match full_name(elsewhere) {
                Some(full) => error.note(format!("did you mean `{full}`?")),
                None => error
                    .at(
                        self.tree.statement(elsewhere.statement).span,
                        "this is private to each call of its macro",
                    )
                    .notes(
                        elsewhere
                            .constant()
                            .map(|_| format!("in the Cerise interpreter it is file-wide: {USE_DIALECT}")),
                    ),
            };
        }
        let scopes: Vec<_> = names.outward(scope).collect();
        let spelt: Vec<String> = definitions()
            .filter_map(|definition| match scopes.contains(&definition.owner) && !text.contains('.') {
                true => Some(self.tree.name(definition.name).to_owned()),
                false => full_name(definition),
            })
            .collect();
        let of_host = self.host.iter().flat_map(|host| {
            let labels = host.debug.labels.iter().map(|label| label.name.as_str());
            labels.chain(host.debug.constants.iter().map(|constant| constant.name.as_str()))
        });
        let builtins = built_in_names().chain(["pc"]).map(|name| name as &str);
        let candidates = builtins.chain(spelt.iter().map(String::as_str)).chain(of_host);
        error.notes(
            self.missing_dollar(name, span)
                .or_else(|| register_help(text))
                .or_else(|| did_you_mean(text, candidates)),
        )
    }

    /// Advice for a macro's parameter that is written without its `$`.
    fn missing_dollar(&self, name: Symbol, span: Span) -> Option<String> {
        let mut macros = self.tree.macros.iter().filter(|definition| !definition.body.is_empty());
        let around = macros.find(|definition| {
            (definition.header.end..self.tree.statement(definition.body.end - 1).span.end)
                .contains(&span.start)
        })?;
        let is_parameter = around.parameters.iter().flatten().any(|parameter| parameter.name == name);
        is_parameter.then(|| format!("did you mean the parameter `${}`?", self.tree.name(name)))
    }
}
