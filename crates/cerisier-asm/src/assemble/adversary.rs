//! Replacing a program's sample adversary, without giving the new one any more power.

use cerisier_image::{Adversary, Expansion, Image, Origin, Span};
use cerisier_isa::Word;
use rustc_hash::FxHashSet;

use super::{Assembler, Context};
use crate::Diagnostic;

impl Assembler<'_> {
    pub(super) fn refuse_in_adversary(&mut self, span: Span, context: Context) {
        let error = Diagnostic::error("an adversary supplies only code").at(span, "");
        self.report(error.note("registers, sizes and contracts are the program's"), context.frame);
    }

    /// Checks that the words fit the code region, and hold only what a proof covers.
    pub(super) fn check_adversary(&mut self) {
        let Some((host, adversary)) = self.host.and_then(|host| Some((host, host.adversary.as_ref()?.item)))
        else {
            return;
        };
        let linked: FxHashSet<&Word> = host.linked_words().map(|(_, word)| word).collect();
        let is_foreign = |word: &&Word| !adversary.may_hold(word) && !linked.contains(word);
        let Adversary { base, code_end, end } = adversary;
        for index in 0..self.layout.words.len() {
            let placed = self.layout.words[index];
            let span = self.tree.statement(placed.statement).span;
            if placed.addr >= code_end {
                let needed = self.layout.next - base;
                let message = format!(
                    "the adversary has {needed} words, but its code region [{base}, {code_end}) has room for {}",
                    code_end - base
                );
                return self.report(
                    Diagnostic::error(message).at(span, "the first that does not fit"),
                    placed.context.frame,
                );
            }
            if let Some(word) = self.resolver.words[index].word().filter(is_foreign) {
                let error =
                    Diagnostic::error(format!("the adversary may not start with {word}")).at(span, "").note(
                        format!("it may hold integers, capabilities into its own region [{base}, {end}), and the words that the program puts there"),
                    );
                self.report(error, placed.context.frame);
            }
        }
    }
}

/// `program` with the words of `patch`, and their source, as its adversary's code.
pub fn splice(program: &Image, adversary: Adversary, patch: Image) -> Image {
    let mut image = program.clone();
    image.overlay(adversary.code(), &patch);
    let (debug, added) = (&mut image.debug, patch.debug);
    let first = debug.expansions.len() as u32;
    let shift = |index: Option<u32>| index.map(|index| index + first);
    debug.sources = added.sources;
    debug
        .expansions
        .extend(added.expansions.iter().map(|&old| Expansion { parent: shift(old.parent), ..old }));
    debug.origins.extend(added.origins.iter().map(|&old| Origin { expansion: shift(old.expansion), ..old }));
    debug.origins.sort_by_key(|origin| origin.addr);
    debug.labels.extend(added.labels.into_iter().filter(|label| label.addr < adversary.code_end));
    debug.labels.sort_by_key(|label| label.addr);
    image
}
