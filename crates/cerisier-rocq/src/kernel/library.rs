//! The files that are the same in each folder.

use super::File;

macro_rules! modules {
    ($($name:literal)*) => {
        [$(($name, include_str!(concat!("../../library/", $name, ".v")))),*]
    };
}

/// Each may need those before it.
const MODULES: &[(&str, &str)] = &modules![
    "Words" "Encoding" "Sha3" "Machine" "Programs" "Conditions" "Contracts" "Syntax" "Basics" "Judge"
];

const MAKEFILE: &str = include_str!("../../library/Makefile.in");

/// It names the statement's own claim, so `Proof.v` cannot pass off another.
const CHECK: &str = "Require Statement Proof.

Definition is_about_the_claim := ltac:(first [exact (Proof.verdict : Statement.claim) | exact (Proof.verdict : ~ Statement.claim)]).

Check Proof.verdict.
Print Assumptions Proof.verdict.
";

pub fn files() -> impl Iterator<Item = File> {
    let object = |(name, _): &(&str, &str)| format!("library/{name}.vo");
    let order: String =
        MODULES.windows(2).map(|pair| format!("{}: {}\n", object(&pair[1]), object(&pair[0]))).collect();
    let last = MODULES.last().map(object).unwrap_or_default();
    let makefile = format!("{MAKEFILE}\nlibrary Statement.vo: {last}\n{order}");
    let modules = MODULES.iter().map(|(name, text)| File::new(format!("library/{name}.v"), *text));
    [File::new("Makefile", makefile), File::new("Check.v", CHECK)].into_iter().chain(modules)
}
