//! `FROM..TO` on the command line.

use std::ops::Range;

use cerisier_emu::Machine;
use cerisier_image::Image;

use crate::exit::{Error, Result};

/// Each bound is an expression over the program's symbols. One that is left out is 0, or `end`.
pub fn parse(verb: &str, text: &str, machine: &Machine, image: &Image, end: u32) -> Result<Range<u32>> {
    let wrong = |problem: &str| {
        Error::with_help(
            format!("cannot {verb} `{text}`: {problem}"),
            "give two labels, as in `main..main_end`",
        )
    };
    let (from, to) = text.split_once("..").ok_or_else(|| wrong("it is not a range"))?;
    let bound = |text: &str, default| -> Result<u32> {
        if text.trim().is_empty() {
            return Ok(default);
        }
        let word = cerisier_asm::condition(text, image)?.evaluate(machine, None);
        word.and_then(|word| word.as_int()?.to_u32()).ok_or_else(|| wrong("a bound is not an address"))
    };
    Some(bound(from, 0)?..bound(to, end)?)
        .filter(|range| !range.is_empty())
        .ok_or_else(|| wrong("it is empty"))
}
