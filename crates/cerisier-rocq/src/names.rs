//! Legal and distinct names.

use std::collections::HashMap;

/// How often each name has been asked for.
#[derive(Default)]
pub struct Names(HashMap<String, usize>);

impl Names {
    /// A name that no other has. The suffix keeps it apart from every keyword, and from the development's own names.
    pub fn fresh(&mut self, stem: &str, suffix: &str) -> String {
        let parts = stem.split(|c: char| !c.is_ascii_alphanumeric()).filter(|part| !part.is_empty());
        let stem = parts.collect::<Vec<_>>().join("_");
        let stem =
            if stem.starts_with(|c: char| c.is_ascii_alphabetic()) { stem } else { format!("x{stem}") };
        // A suffix ends in a letter, so a name with a number is never asked for.
        let name = format!("{stem}_{suffix}");
        let count = self.0.entry(name.clone()).or_default();
        *count += 1;
        if *count == 1 { name } else { format!("{name}{count}") }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_look_alike_stay_apart() {
        let mut names = Names::default();
        let made = ["a.b", "a_b", "a__b", "_", "_1", "end"].map(|stem| names.fresh(stem, "addr"));
        assert_eq!(made, ["a_b_addr", "a_b_addr2", "a_b_addr3", "x_addr", "x1_addr", "end_addr"]);
    }
}
