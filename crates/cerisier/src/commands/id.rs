//! `cerisier id`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use cerisier_image::{Identity, Image, Names, printable};
use cerisier_isa::hash::Fingerprint;
use clap::Args;

use crate::exit::{Error, Exit, Result};
use crate::load::SourceOptions;
use crate::output;

const NO_IDENTITY: &str = "it has no `identity(base, end)`, or it is a stripped image";

/// Print the identities that a program computes, or compare those of two
#[derive(Args)]
pub struct Id {
    /// Source or an image; `-` is standard input
    file: PathBuf,

    /// A program to compare with: names the first word that differs
    other: Option<PathBuf>,

    /// Also print each identity as the whole integer
    #[arg(long, conflicts_with = "other")]
    full: bool,

    #[command(flatten)]
    source: SourceOptions,
}

/// One of two programs being compared.
struct Side {
    path: String,
    image: Image,
}

impl Id {
    pub fn run(self) -> Result {
        if let Some(other) = &self.other {
            return compare(&self.side(&self.file)?, &self.side(other)?);
        }
        let identities = self.source.load(&self.file)?.image.debug.identities;
        if identities.is_empty() {
            output::tell(format_args!("the program computes no identity: {NO_IDENTITY}\n"));
        }
        let width = identities.iter().map(|identity| identity.name.len().min(40)).max().unwrap_or(0);
        for Identity { name, range, value } in identities {
            let full = if self.full { format!("  {value}") } else { String::new() };
            output::print(format_args!(
                "{name:<width$}  [{}, {})  {}{full}\n",
                range.start,
                range.end,
                Fingerprint::of(&value)
            ))?;
        }
        Ok(Exit::Success)
    }

    fn side(&self, path: &Path) -> Result<Side> {
        Ok(Side {
            image: self.source.load(path)?.image,
            path: printable(&path.to_string_lossy()).into_owned(),
        })
    }
}

fn compare(left: &Side, right: &Side) -> Result {
    let pairs = pair(&left.image.debug.identities, &right.image.debug.identities);
    if pairs.is_empty() {
        return Err(Error::with_help("neither program computes an identity", NO_IDENTITY));
    }
    let mut exit = Exit::Success;
    for pair in pairs {
        let difference = match pair {
            (Some(ours), Some(theirs)) if ours.value == theirs.value => None,
            (Some(ours), Some(theirs)) => Some(difference([(left, ours), (right, theirs)])),
            (Some(ours), None) => right.difference_at(ours, left),
            (None, theirs) => theirs.and_then(|theirs| left.difference_at(theirs, right)),
        };
        let Some(identity) = pair.0.or(pair.1) else { continue };
        exit = if difference.is_some() { Exit::Failed } else { exit };
        let verdict = difference.unwrap_or_else(|| format!("same, {}", Fingerprint::of(&identity.value)));
        output::print(format_args!("{}: {verdict}\n", identity.name))?;
    }
    Ok(exit)
}

/// Matches identities by name, and those that are left in order.
fn pair<'a>(
    left: &'a [Identity],
    right: &'a [Identity],
) -> Vec<(Option<&'a Identity>, Option<&'a Identity>)> {
    let [in_left, in_right]: [HashMap<_, _>; 2] =
        [left, right].map(|side| side.iter().map(|identity| (&identity.name, identity)).collect());
    let mut unmatched = right.iter().filter(|theirs| !in_left.contains_key(&theirs.name));
    let mut pairs: Vec<_> = left
        .iter()
        .map(|ours| (Some(ours), in_right.get(&ours.name).copied().or_else(|| unmatched.next())))
        .collect();
    pairs.extend(unmatched.map(|theirs| (None, Some(theirs))));
    pairs
}

fn difference(sides: [(&Side, &Identity); 2]) -> String {
    let [(left, ours), (right, theirs)] = sides;
    let shared = ours.range.len().min(theirs.range.len()) as u32;
    let differs = |offset: &u32| {
        left.image.word(ours.range.start + offset) != right.image.word(theirs.range.start + offset)
    };
    let first = (1..shared).find(differs).or((ours.range.len() != theirs.range.len()).then_some(shared));
    let mut text = String::from("differs");
    if ours.range.start != theirs.range.start {
        text += &format!(" in its base, {} against {}", ours.range.start, theirs.range.start);
        text += if first.is_some() { ", and" } else { "; the code is the same" };
    }
    if let Some(offset) = first {
        text += &format!(" first at word {offset}");
        for (side, identity) in sides {
            let addr = identity.range.start + offset;
            let word =
                if addr < identity.range.end { side.describe(addr) } else { format!("ends at {addr}") };
            text += &format!("\n  {}: {word}", side.path);
        }
    }
    text
}

impl Side {
    /// For an identity that only `other` names, as when this is stripped: how the same range differs here.
    fn difference_at(&self, identity: &Identity, other: &Side) -> Option<String> {
        if !self.image.debug.identities.is_empty() {
            return Some(format!("only in {}", other.path));
        }
        let here = self.image.identity(identity.range.clone()).ok();
        (here.as_ref() != Some(&identity.value)).then(|| difference([(other, identity), (self, identity)]))
    }

    fn describe(&self, addr: u32) -> String {
        let (debug, word) = (&self.image.debug, self.image.word(addr));
        let (names, position) = (Names::new(debug), debug.position(addr));
        let source = position.map(|position| format!(", from {position}")).unwrap_or_default();
        format!("{} is `{}`{source}", names.cell(addr), names.contents(addr, word))
    }
}
