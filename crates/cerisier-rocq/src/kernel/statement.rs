//! `Statement.v`: the program and the claim. It depends on nothing but the image's words and contracts.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use cerisier_image::{Clause, Contract, Identity, Image, KeyUse};
use cerisier_isa::{Int, Operand, Reg};
use rangemap::RangeSet;

use super::Untranslatable;
use super::text::{Writer, list};
use crate::comments::comment;
use crate::names::Names;

/// The most words that are listed. Rocq reads a few thousand in a second.
const MAX_WORDS: usize = 20_000;
/// A longer run of zeros is left out.
const MAX_GAP: u32 = 8;

/// The definitions of the pieces and the identities, each after those that it names.
struct Definitions<'a> {
    image: &'a Image,
    writer: Writer<'a>,
    names: Names,
    enclaves: Vec<Identity>,
    /// By its first address, where each piece ends, and its name once it is defined.
    pieces: BTreeMap<u32, (u32, Option<String>)>,
    text: String,
}

pub fn region(image: &Image) -> Range<u32> {
    image.adversary.as_ref().map_or(0..0, |clause| clause.item.region())
}

/// The addresses with a word that is not 0 and passes `is_wanted`, and the short gaps between them.
pub fn occupied(image: &Image, is_wanted: impl Fn(u32) -> bool) -> RangeSet<u32> {
    let (mut occupied, mut last) = (RangeSet::new(), None);
    for (addr, _) in image.words().filter(|(addr, word)| !word.is_zero() && is_wanted(*addr)) {
        let near = last.filter(|&last| addr - last <= MAX_GAP && (last..addr).all(&is_wanted));
        occupied.insert(near.unwrap_or(addr)..addr + 1);
        last = Some(addr);
    }
    occupied
}

pub fn statement(image: &Image) -> Result<String, Untranslatable> {
    let region = region(image);
    let mut definitions = Definitions::new(image)?;
    let starts: Vec<u32> =
        definitions.pieces.keys().copied().filter(|start| !region.contains(start)).collect();
    let pieces: Vec<_> = starts.iter().map(|&start| (start, definitions.piece(start))).collect();
    let known: Vec<_> = (0..definitions.enclaves.len()).map(|index| definitions.enclave(index)).collect();

    let writer = &definitions.writer;
    let mut trusted: Vec<Int> = image.trusted_identities().into_iter().collect();
    trusted.sort();
    let registers = Reg::all().filter(|&reg| !image.register(reg).is_zero());
    let fields = [
        ("bounds", format!("Limits {} {}", image.addr_max, image.otype_max)),
        ("first_enclave", image.enclave_counter.to_string()),
        ("registers", list(registers.map(|reg| format!("({reg}, {})", writer.word(image.register(reg)))))),
        (
            "trusted_words",
            list(pieces.iter().map(|(start, name)| format!("({}, {name})", writer.address(*start)))),
        ),
        ("region", format!("({}, {})", writer.address(region.start), writer.end(region.end))),
        ("linked_words", list(image.linked_words().map(|(_, word)| writer.word(word)))),
        ("trusted_identities", list(trusted.iter().map(|identity| writer.int(identity)))),
        ("known_enclaves", list(known.iter().map(|(base, words)| format!("({base}, {words})")))),
    ];
    let fields = fields.map(|(name, value)| format!("  {name} := {value}")).join(";\n");
    let contracts: Vec<_> =
        image.contracts.iter().map(|clause| contract(image, writer, clause)).collect::<Result<_, _>>()?;
    Ok(format!(
        "From Cerisier Require Import Syntax.

{labels}{definitions}
Definition the_program : program := {{|
{fields} |}}.

Definition the_contracts : list contract := {contracts}.

Definition claim : Prop := keeps the_program the_contracts.
",
        labels = writer.label_definitions(),
        definitions = definitions.text,
        contracts = list(contracts),
    ))
}

fn contract(image: &Image, writer: &Writer, clause: &Clause<Contract>) -> Result<String, Untranslatable> {
    let condition =
        clause.item.condition().map(|condition| writer.condition(condition)).transpose()?.unwrap_or_default();
    let head = match &clause.item {
        Contract::Invariant(_) => "Invariant".into(),
        Contract::Stable { identity: None, .. } => "Stable".into(),
        Contract::Stable { identity: Some(identity), .. } => format!("StableIn {}", writer.int(identity)),
        Contract::Assert { addr, .. } => format!("Assert {}", writer.address(*addr)),
        Contract::Seals { identity, key: KeyUse::Signing, .. } => format!("Signs {}", writer.int(identity)),
        Contract::Seals { identity, .. } => format!("Encrypts {}", writer.int(identity)),
        Contract::Private(range) => {
            format!("Private {} {}", writer.address(range.start), writer.end(range.end))
        }
        other => return Err(Untranslatable(format!("Rocq has no form for `%{}`", other.kind()))),
    };
    let source = clause.span.map(|span| format!("{}\n    ", comment(image.debug.sources.text(span))));
    Ok(format!("{}{head} {condition}", source.unwrap_or_default()).trim_end().into())
}

impl<'a> Definitions<'a> {
    fn new(image: &'a Image) -> Result<Definitions<'a>, Untranslatable> {
        let (region, mut enclaves) = (region(image), image.known_enclaves());
        enclaves.sort_by_key(|enclave| (enclave.range.start, enclave.range.end));
        let codes = enclaves.iter().map(code).filter(|code| !code.is_empty());
        let mut listed = occupied(image, |addr| !region.contains(&addr));
        listed.extend(codes.clone());
        let count: usize = listed.iter().map(Range::len).sum();
        if count > MAX_WORDS {
            return Err(Untranslatable(format!(
                "the program has {count} words, and a statement may list {MAX_WORDS}"
            )));
        }
        let cuts: BTreeSet<u32> = codes.chain([region]).flat_map(|range| [range.start, range.end]).collect();
        let mut pieces = BTreeMap::new();
        for range in listed {
            let bounds: Vec<u32> =
                [range.start].into_iter().chain(cuts.range(range.start + 1..range.end).copied()).collect();
            let ends = bounds[1..].iter().copied().chain([range.end]);
            pieces.extend(bounds.iter().zip(ends).map(|(&start, end)| (start, (end, None))));
        }
        let writer = Writer::with_labels(image);
        Ok(Definitions { image, writer, names: Names::default(), enclaves, pieces, text: String::new() })
    }

    /// The name of the piece that starts at `start`.
    fn piece(&mut self, start: u32) -> String {
        let (end, name) = self.pieces[&start].clone();
        if let Some(name) = name {
            return name;
        }
        for addr in start..end {
            let word = self.image.word(addr);
            let operands = word.as_instr().into_iter().flat_map(|instr| instr.operands());
            let immediates =
                operands.filter_map(|operand| if let Operand::Imm(int) = operand { Some(int) } else { None });
            // No identity is the hash of words that hold it, so this ends.
            for int in immediates.chain(word.as_int()) {
                self.enclaves
                    .iter()
                    .position(|enclave| enclave.value == int)
                    .map(|index| self.enclave(index));
            }
        }
        // An enclave's code starts one word after its label.
        let label = [start, start.saturating_sub(1)]
            .into_iter()
            .find_map(|addr| self.writer.labels_at(addr).next_back());
        let label = label.map(|index| self.image.debug.labels[index].name.clone());
        let name = self.names.fresh(&label.unwrap_or_else(|| format!("at_{start}")), "piece");
        self.text += &format!("\nDefinition {name} := {}.\n", self.writer.words(start..end));
        self.pieces.insert(start, (end, Some(name.clone())));
        name
    }

    /// Defines the identity of the enclave with this index. Gives its first address, and its words after that.
    fn enclave(&mut self, index: usize) -> (String, String) {
        let enclave = self.enclaves[index].clone();
        let starts: Vec<u32> = self.pieces.range(code(&enclave)).map(|(start, _)| *start).collect();
        let pieces: Vec<_> = starts.into_iter().map(|start| self.piece(start)).collect();
        let words = match &pieces[..] {
            [] => "[]".into(),
            [only] => only.clone(),
            _ => format!("({})%list", pieces.join(" ++ ")),
        };
        let base = self.writer.address(enclave.range.start);
        if !self.writer.named.contains_key(&enclave.value) {
            let name = self.names.fresh(enclave.name.trim_end_matches("_id"), "id");
            self.text += &format!("\nDefinition {name} := identity {base} {words}.\n");
            self.writer.named.insert(enclave.value, name);
        }
        (base, words)
    }
}

/// The addresses whose words an identity has.
fn code(enclave: &Identity) -> Range<u32> {
    enclave.range.start + 1..enclave.range.end
}
