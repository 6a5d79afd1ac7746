//! Addresses in the program's own names and lines.

use std::ops::Range;

use cerisier_image::{Image, Names, Span, printable};

pub struct Locator<'a> {
    pub image: &'a Image,
    pub names: Names<'a>,
}

impl<'a> Locator<'a> {
    pub fn new(image: &'a Image) -> Locator<'a> {
        Locator { image, names: Names::new(&image.debug) }
    }

    pub fn span(&self, addr: u32) -> Option<Span> {
        self.image.debug.statement(addr)
    }

    pub fn is_built_in(&self, addr: u32) -> bool {
        self.span(addr).is_some_and(|span| self.image.debug.sources.is_built_in(span))
    }

    /// `label+2 (file.s:7)`.
    pub fn place(&self, addr: u32) -> String {
        let line = self
            .image
            .debug
            .position(addr)
            .map(|position| format!(" ({}:{})", position.file.name(), position.line));
        format!("{}{}", self.names.location(addr), line.unwrap_or_default())
    }

    pub fn range(&self, range: &Range<u32>) -> String {
        format!("[{}, {})", self.names.location(range.start), self.names.location(range.end))
    }

    /// The line to blame for `site`. Inside a routine of the library, that is the last of the user's among `jumps`.
    pub fn blamed(&self, site: u32, jumps: impl DoubleEndedIterator<Item = u32>) -> Option<Span> {
        let own = self.span(site)?;
        let mut users = [site].into_iter().chain(jumps.rev()).filter(|&addr| !self.is_built_in(addr));
        users.find_map(|addr| self.span(addr)).or(Some(own))
    }

    /// How a path goes on from the `jnz` at `site`. Which way one inside a macro goes would tell the reader nothing.
    pub fn branch(&self, site: u32, jumps: bool) -> String {
        let text =
            self.span(site).map(|span| format!(": `{}`", printable(self.image.debug.sources.text(span))));
        let is_plain =
            self.image.debug.origin(site).is_none_or(|origin| Some(origin.span) == self.span(site));
        let outcome = match (is_plain, jumps) {
            (false, _) => "past",
            (true, true) => "jumping at",
            (true, false) => "not jumping at",
        };
        format!("{outcome} {}{}", self.place(site), text.unwrap_or_default())
    }
}
