//! Reads the arguments of commands. Each is a condition of capasm, over the program's symbols and the present state.

use cerisier_check::Run;
use cerisier_emu::Place;
use cerisier_image::{Condition, Term};
use cerisier_isa::{Reg, Word};

use super::{Session, error};

impl Session<'_> {
    /// The first condition that reads what has been sealed has the run made again, on a machine that keeps that.
    pub(super) fn compile(&mut self, text: &str) -> Result<Condition, String> {
        let condition =
            cerisier_asm::condition(text, self.view.image).map_err(|report| report.to_string())?;
        let reads_seals = condition.terms().iter().any(|term| matches!(term, Term::ForallSealed(..)));
        if reads_seals && !self.history.machine().keeps_seals() {
            self.history.start_again(Run::with_history(self.view.image, self.limits));
        }
        Ok(condition)
    }

    pub(super) fn evaluate(&mut self, text: &str) -> Result<Word, String> {
        let condition = self.compile(text)?;
        self.value_of(&condition, text)
    }

    fn value_of(&self, condition: &Condition, text: &str) -> Result<Word, String> {
        match condition.value(self.history.machine(), None) {
            Ok(Some(word)) => Ok(word),
            Ok(None) => Err(error(format!(
                "`{text}` has no value now: some operand is the wrong kind of word, or out of range"
            ))),
            Err(limit) => Err(error(format!("`{text}` is too large to work out: {limit}"))),
        }
    }

    pub(super) fn count(&mut self, text: &str) -> Result<u64, String> {
        let count = self.evaluate(text)?.as_i64().and_then(|count| count.try_into().ok());
        count.ok_or_else(|| error(format!("`{text}` is not a number from 0 to 2^63")))
    }

    /// An integer, or where a capability points.
    pub(super) fn address(&mut self, text: &str) -> Result<u32, String> {
        let word = self.evaluate(text)?;
        self.address_of(&word)
    }

    fn address_of(&self, word: &Word) -> Result<u32, String> {
        let addr = word
            .as_int()
            .and_then(|int| int.to_u32())
            .or(word.footprint().and(word.fields()).map(|cap| cap.addr));
        let max = self.view.image.addr_max;
        addr.filter(|&addr| addr <= max).ok_or_else(|| {
            error(format!("{} is not an address: those are 0..={max}", self.view.names.word(word)))
        })
    }

    /// A register, an address, or `mem[address]`.
    pub(super) fn place(&mut self, text: &str) -> Result<Place, String> {
        if let Some(reg) = Reg::from_name(text) {
            return Ok(Place::Reg(reg));
        }
        let condition = self.compile(text)?;
        let address = match condition.terms() {
            [address @ .., Term::Mem] => address.to_vec().try_into().map_err(error)?,
            _ => condition,
        };
        self.address_of(&self.value_of(&address, text)?).map(Place::Mem)
    }
}

/// One argument, or two. They are split at a comma, or at a space between two things that are no operators.
pub fn split(text: &str) -> (&str, Option<&str>) {
    let (mut depth, mut previous) = (0, '(');
    for (index, c) in text.char_indices() {
        let is_gap = c == ' ' && (previous.is_alphanumeric() || ")]}_".contains(previous));
        let starts_next = text[index..]
            .trim_start()
            .starts_with(|next: char| next.is_alphanumeric() || "([{_".contains(next));
        if depth == 0 && (c == ',' || (is_gap && starts_next)) {
            return (&text[..index], Some(text[index + 1..].trim()));
        }
        depth += i32::from("([{".contains(c)) - i32::from(")]}".contains(c));
        previous = c;
    }
    (text, None)
}
