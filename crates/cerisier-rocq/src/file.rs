//! The definitions of a `.v` file, each after those that it uses.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::ops::Range;

use cerisier_asm::{Diagnostic, Form, Symbolic};
use cerisier_image::{Image, Span};
use cerisier_isa::{Opcode, Perm};

use crate::comments::{above, comment};
use crate::labels::Labels;
use crate::names::Names;
use crate::terms::Field;
use crate::{pieces, terms};

const PREAMBLE: &str = "\
From Coq Require Import ZArith List.
Import ListNotations.
From cap_machine Require Import machine_base machine_parameters.

Section Program.
  Context `{MP: MachineParameters}.
";

/// How many identities may lie inside each other.
const MAX_NESTING: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Instructions,
    Words,
    Identity,
}

/// Why a form cannot be exported, and where its cause is if that is not the word itself.
struct Refusal(String, Option<Span>);

impl From<String> for Refusal {
    fn from(reason: String) -> Refusal {
        Refusal(reason, None)
    }
}

pub struct File<'a> {
    image: &'a Image,
    forms: BTreeMap<u32, &'a Form>,
    /// The base and end of each identity that the program computes or holds, with its name in the source.
    identities: BTreeMap<(u32, u32), Option<&'a str>>,
    labels: Labels<'a>,
    names: Names,
    /// The name of each definition so far, by what it is of.
    defined: BTreeMap<(Kind, u32, u32), String>,
    text: String,
    nesting: usize,
    errors: BTreeMap<Option<Span>, Diagnostic>,
}

impl<'a> File<'a> {
    pub fn new(Symbolic { image, forms, .. }: &'a Symbolic, ranges: &[Range<u32>]) -> File<'a> {
        let forms = image.words().map(|(addr, _)| addr).zip(forms).collect();
        let mut identities = BTreeMap::new();
        // The first that the source has named gives its name.
        for identity in image.debug.identities.iter().filter(|identity| !identity.name.contains('(')) {
            identities
                .entry((identity.range.start, identity.range.end))
                .or_insert_with(|| Some(&*identity.name));
        }
        let (labels, (names, defined, text, errors)) = (Labels::new(image, ranges), Default::default());
        File { image, forms, identities, labels, names, defined, text, nesting: 0, errors }
    }

    pub fn write(mut self, ranges: &[Range<u32>]) -> Result<String, Vec<Diagnostic>> {
        // Names that clash are numbered in this order, and users' proofs depend on the numbers.
        let all = self.image.identities().into_iter().chain(self.image.own_enclaves());
        let all: Vec<(u32, u32)> = all.map(|identity| (identity.range.start, identity.range.end)).collect();
        all.iter().for_each(|&bounds| _ = self.identities.entry(bounds).or_default());
        ranges.iter().for_each(|range| _ = self.words(range));
        let mut exported = BTreeSet::new();
        for range in ranges {
            let inside = self.identities.range((range.start.saturating_sub(1), 0)..=(range.end, u32::MAX));
            exported.extend(inside.map(|(bounds, _)| *bounds).filter(|(_, end)| *end <= range.end));
        }
        for (base, end) in all.into_iter().filter(|bounds| exported.contains(bounds)) {
            _ = self.identity(&(base..end)).map_err(|refusal| self.refuse(base + 1, refusal));
        }
        if !self.errors.is_empty() {
            return Err(self.errors.into_values().collect());
        }
        let source = self.image.debug.sources.files().iter().find(|file| !file.name().starts_with('<'));
        let title = comment(&format!(
            "Exported by cerisier from {}.",
            source.map_or("a program", |file| file.name())
        ));
        Ok(format!("{title}\n{PREAMBLE}\n{}{}\nEnd Program.\n", self.labels.definitions(), self.text))
    }

    fn refuse(&mut self, addr: u32, Refusal(reason, cause): Refusal) {
        let span = self.image.debug.statement(addr);
        let error = Diagnostic::error(format!("cannot export the word at {addr}: {reason}")).at(span, "");
        self.errors.entry(span).or_insert(error.at(cause, "the code is lost here"));
    }

    fn stem(&self, addr: u32) -> String {
        let label = self.image.debug.label_before(addr);
        pieces::scope(self.image, addr).or(label.map(|label| &*label.name)).unwrap_or("program").into()
    }

    /// The name of a definition, which `body` writes unless it is there already.
    fn define(
        &mut self,
        kind: Kind,
        range: &Range<u32>,
        stem: &str,
        body: impl FnOnce(&mut Self) -> String,
    ) -> String {
        let key = (kind, range.start, range.end);
        if let Some(name) = self.defined.get(&key) {
            return name.clone();
        }
        let (suffix, sort) = match kind {
            Kind::Instructions => ("instrs", "list instr"),
            Kind::Words => ("words", "list Word"),
            Kind::Identity => ("identity", "Z"),
        };
        let (name, body) = (self.names.fresh(stem, suffix), body(self));
        _ = write!(
            self.text,
            "\n  (* [{}, {}) *)\n  Definition {name} : {sort} :={body}.\n",
            range.start, range.end
        );
        let name = if kind == Kind::Words { self.describe_words(name, range, stem) } else { name };
        self.defined.insert(key, name.clone());
        name
    }

    /// Defines the length of a list of words. Where identities with one base differ in their ends, it also says
    /// whether these words are a prefix or the whole enclave. Gives the name that tells the most.
    fn describe_words(&mut self, name: String, range: &Range<u32>, stem: &str) -> String {
        _ = writeln!(self.text, "  Definition {name}_length : Z := {}%Z.", range.len());
        let Some(base) = range.start.checked_sub(1) else { return name };
        let mut ends = self.identities.range((base, 0)..=(base, u32::MAX)).map(|((_, end), _)| *end);
        let role = match (ends.next(), ends.next_back()) {
            (Some(_), Some(last)) if range.end == last => "whole",
            (Some(_), Some(_)) if self.identities.contains_key(&(base, range.end)) => "prefix",
            _ => return name,
        };
        let alias = self.names.fresh(stem, role);
        _ = writeln!(self.text, "  Definition {alias} : list Word := {name}.");
        _ = writeln!(self.text, "  Definition {alias}_length : Z := {name}_length.");
        alias
    }

    fn words(&mut self, range: &Range<u32>) -> String {
        self.define(Kind::Words, range, &self.stem(range.start), |file| {
            if let Err(reason) = terms::address(range.end) {
                file.refuse(range.start.max(terms::MEM_NUM - 1).min(range.end - 1), reason.into());
                return String::new();
            }
            let addrs: Vec<u32> = file.forms.range(range.clone()).map(|(addr, _)| *addr).collect();
            let is_code = |addr: &u32| matches!(file.forms[addr], Form::Instr(..));
            let runs: Vec<_> = addrs
                .chunk_by(|x, y| x + 1 == *y && is_code(x) == is_code(y))
                .map(|run| (run[0]..run[0] + run.len() as u32, is_code(&run[0])))
                .collect();
            let zeros = |gap: Range<u32>| {
                (!gap.is_empty()).then(|| format!("List.repeat (WInt 0%Z) (Z.to_nat {}%Z)", gap.len()))
            };
            let (mut parts, mut next) = (Vec::new(), range.start);
            for (run, is_code) in runs {
                parts.extend(zeros(std::mem::replace(&mut next, run.end)..run.start));
                parts.push(match is_code {
                    true => {
                        let name = file.define(Kind::Instructions, &run, &file.stem(run.start), |file| {
                            format!(" {}", file.list(&run, File::instruction))
                        });
                        format!("encodeInstrsW {name}")
                    }
                    false => file.list(&run, File::word),
                });
            }
            parts.extend(zeros(next..range.end));
            match &parts[..] {
                [] => " []".into(),
                [only] => format!(" {only}"),
                _ => format!(" (\n  {})%list", parts.join(" ++ ")),
            }
        })
    }

    /// One item on each line, below its labels and comments.
    fn list(&mut self, range: &Range<u32>, item: fn(&mut Self, &Form) -> Result<String, Refusal>) -> String {
        let (debug, mut lines, mut seen) = (&self.image.debug, Vec::new(), BTreeSet::new());
        for addr in range.clone() {
            lines.extend(self.labels.at(addr).iter().map(|label| comment(&format!("{}:", label.name))));
            if let Some(statement) = debug.statement(addr).filter(|&statement| seen.insert(statement)) {
                lines.extend(above(
                    self.image,
                    statement,
                    debug.origin(addr).is_some_and(|origin| origin.span != statement),
                ));
            }
            let text = item(self, self.forms[&addr])
                .map_err(|refusal| self.refuse(addr, refusal))
                .unwrap_or_default();
            lines.push(if addr + 1 < range.end { text + ";" } else { text });
        }
        format!("[\n{}  ]", lines.iter().map(|line| format!("    {line}\n")).collect::<String>())
    }

    fn identity(&mut self, range: &Range<u32>) -> Result<String, Refusal> {
        let base = self.labels.term(range.start, Field::Base)?;
        let code = self.nested(&(range.start + 1..range.end))?;
        let named = self.identities.get(&(range.start, range.end)).copied().flatten();
        let stem = named.map_or_else(|| self.stem(range.start), String::from);
        Ok(self.define(Kind::Identity, range, &stem, |_| format!(" hash_concat (hash {base}) (hash {code})")))
    }

    fn nested(&mut self, range: &Range<u32>) -> Result<String, Refusal> {
        if self.nesting == MAX_NESTING {
            return Err(format!("more than {MAX_NESTING} hashes lie inside each other").into());
        }
        self.nesting += 1;
        let name = self.words(range);
        self.nesting -= 1;
        Ok(name)
    }

    fn word(&mut self, form: &Form) -> Result<String, Refusal> {
        match form {
            Form::Word(word) if !word.is_int() => {
                Ok(terms::literal(word, &mut |addr, field| self.labels.term(addr, field))?)
            }
            _ => Ok(format!("WInt {}", self.operand(form)?)),
        }
    }

    fn instruction(&mut self, form: &Form) -> Result<String, Refusal> {
        let Form::Instr(opcode, operands) = form else { return self.operand(form) };
        let mut text = terms::constructor(*opcode)?;
        for operand in operands {
            // A bare number means a permission there, whatever it was written as.
            let perm = if let (Opcode::Restrict, Form::Word(word)) = (opcode, operand) {
                word.as_i64().and_then(Perm::from_code)
            } else {
                None
            };
            text += &format!(" {}", self.operand(&perm.map_or_else(|| operand.clone(), Form::Perm))?);
        }
        Ok(text)
    }

    fn operand(&mut self, form: &Form) -> Result<String, Refusal> {
        Ok(match form {
            Form::Word(word) if let Some(int) = word.as_int() => terms::number(&int),
            Form::Register(reg) => terms::register(*reg),
            Form::Perm(perm) => terms::perm_code(*perm),
            Form::Type(kind) => terms::type_code(*kind),
            Form::Instr(..) => format!("(encodeInstr ({}))", self.instruction(form)?),
            Form::Identity(range) => self.identity(range)?,
            Form::Hash(range) => format!("(hash {})", self.nested(range)?),
            Form::Lost(span) => {
                return Err(Refusal(
                    "it computes with a code or a hash, which Rocq leaves abstract".into(),
                    Some(*span),
                ));
            }
            _ => return Err(String::from("the Rocq development has no such term").into()),
        })
    }
}
