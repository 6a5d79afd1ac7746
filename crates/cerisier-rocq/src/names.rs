//! Legal and distinct names.

use std::collections::HashSet;

#[derive(Default)]
pub struct Names(HashSet<String>);

impl Names {
    /// A name that no other has. The suffix keeps it apart from every keyword, and from the development's own names.
    pub fn fresh(&mut self, stem: &str, suffix: &str) -> String {
        let parts = stem.split(|c: char| !c.is_ascii_alphanumeric()).filter(|part| !part.is_empty());
        let stem = parts.collect::<Vec<_>>().join("_");
        let stem =
            if stem.starts_with(|c: char| c.is_ascii_alphabetic()) { stem } else { format!("x{stem}") };
        let candidates = [format!("{stem}_{suffix}")]
            .into_iter()
            .chain((2..).map(|count| format!("{stem}_{suffix}{count}")));
        let name =
            candidates.into_iter().find(|name| !self.0.contains(name)).expect("there are names without end");
        self.0.insert(name.clone());
        name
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
