//! The commands that only look.

use std::fmt::Write;

use super::arguments::split;
use super::{Reply, Session, error};
use crate::view::{MAX_LISTED, and_more};

const DEFAULT_WORDS: u64 = 8;
const MAX_WORDS: u64 = 100_000;

impl Session<'_> {
    pub(super) fn print(&mut self, text: &str) -> Reply {
        let word = self.evaluate(text)?;
        Ok(format!("{}\n", self.view.names.word(&word)))
    }

    pub(super) fn regs(&self) -> String {
        self.view.registers(self.history.machine())
    }

    pub(super) fn enclaves(&self) -> String {
        let table = self.view.enclaves(self.history.machine());
        if table.is_empty() { "no enclave has been initialised\n".into() } else { table }
    }

    pub(super) fn info(&self, topic: &str) -> Reply {
        match topic {
            _ if "breakpoints".starts_with(topic) || "watchpoints".starts_with(topic) => {
                Ok(self.stops.describe())
            }
            _ if "registers".starts_with(topic) => Ok(self.regs()),
            _ => Err(error("`info` knows `breakpoints` and `registers`")),
        }
    }

    pub(super) fn json(&self) -> String {
        let mut json = Vec::new();
        self.view.write_state(&mut json, self.history.run()).expect("memory takes any text");
        String::from_utf8(json).expect("JSON is UTF-8")
    }

    pub(super) fn mem(&mut self, text: &str) -> Reply {
        let (start, count) = split(if text.is_empty() { "pc" } else { text });
        let (start, count) =
            (self.address(start)?, count.map_or(Ok(DEFAULT_WORDS), |count| self.count(count))?);
        if count > MAX_WORDS {
            return Err(error(format!("`mem` shows {MAX_WORDS} words at most")));
        }
        let (names, mut lines) = (&self.view.names, String::new());
        for addr in (start..self.view.image.addr_max).take(count as usize) {
            let contents = names.contents(addr, self.history.machine().memory(addr));
            _ = writeln!(lines, "{addr:>7}  {:<21} {contents}", names.location(addr).to_string());
        }
        Ok(lines)
    }

    /// Takes two addresses, or one capability for its range.
    pub(super) fn holders(&mut self, text: &str) -> Reply {
        let range = match split(text) {
            (base, Some(end)) => self.address(base)?..self.address(end)?,
            (cap, None) => self
                .evaluate(cap)?
                .footprint()
                .ok_or_else(|| error("the form is `holders BASE END`, or `holders CAPABILITY`"))?,
        };
        let (machine, mut lines) = (self.history.machine(), String::new());
        let holders = machine.holders(&range);
        for &place in holders.iter().take(MAX_LISTED) {
            _ = writeln!(lines, "{} holds {}", place.describe(&self.view.names), machine.get(place));
        }
        lines.extend(and_more(holders.len(), "holders").map(|more| more + "\n"));
        Ok(if lines.is_empty() {
            format!("nothing overlaps [{}, {})\n", range.start, range.end)
        } else {
            lines
        })
    }
}
