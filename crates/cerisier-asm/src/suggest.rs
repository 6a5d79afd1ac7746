//! "Did you mean", and what to say of words that belong to other machines.

use cerisier_isa::{Opcode, OperandKind, Reg};

/// Bounds the time that one suggestion takes in a huge program.
const MAX_CANDIDATES: usize = 20_000;
const MAX_NAME_BYTES: usize = 64;

/// Ends the advice for a form that only the Cerise interpreter has.
pub(crate) const USE_DIALECT: &str = "`--dialect cerise` reads its files as it does";

/// The candidate that `name` is most likely a slip for, if any is close.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let (name, tolerance) = (name.to_ascii_lowercase(), name.len().div_ceil(3));
    let plausible =
        |candidate: &&str| name.len() <= MAX_NAME_BYTES && candidate.len().abs_diff(name.len()) <= tolerance;
    let scored = candidates.into_iter().take(MAX_CANDIDATES).filter(plausible).map(|candidate| {
        let distance = strsim::osa_distance(&name, &candidate.to_ascii_lowercase());
        // A dropped letter is likelier than a wrong one, so the longer candidate wins a tie.
        (distance, std::cmp::Reverse(candidate.len()), candidate)
    });
    let (distance, _, best) = scored.min()?;
    (distance <= tolerance && distance < name.len()).then_some(best)
}

pub(crate) fn did_you_mean<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    closest(name, candidates).map(|best| format!("did you mean `{best}`?"))
}

/// Advice for a name that looks like a register and is none.
pub(crate) fn register_help(name: &str) -> Option<String> {
    let (prefix, digits) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
    let number: u32 = digits.parse().ok()?;
    ["r", "t", "x", "r_", "rt", "r_t", "reg"].contains(&prefix.to_ascii_lowercase().as_str()).then(|| {
        match Reg::general().nth(number as usize) {
            Some(reg) => format!("did you mean the register `{reg}`?"),
            None => "the registers are `r0` to `r31` and `pc`; did you mean `r31`?".into(),
        }
    })
}

/// The feature of another Cerise machine that `name` belongs to.
pub(crate) fn foreign_feature(name: &str) -> Option<&'static str> {
    Some(match name {
        "Local" | "LOCAL" | "RWL" | "RWLX" => "local capabilities",
        "Directed" | "DIRECTED" => "directed capabilities",
        "URW" | "URWL" | "URWX" | "URWLX" => "uninitialised capabilities",
        "Inf" | "INF" => "infinite bounds; use `MAX_ADDR`",
        _ => return None,
    })
}

/// The feature of another Cerise machine that an instruction belongs to.
pub(crate) fn foreign_instruction(name: &str) -> Option<&'static str> {
    Some(match name.to_ascii_lowercase().as_str() {
        "getl" => "local capabilities",
        "loadu" | "storeu" | "promoteu" => "uninitialised capabilities",
        _ => return None,
    })
}

/// The instruction that the Cerise interpreter also knows by `name`.
pub(crate) fn cerise_alias(name: &str) -> Option<Opcode> {
    name.eq_ignore_ascii_case("move").then_some(Opcode::Mov)
}

/// What an instruction takes: "`lea cap offset`: a register, then a register or an integer".
pub(crate) fn usage(opcode: Opcode) -> String {
    let names: String = opcode.operands().iter().map(|(name, _)| format!(" {name}")).collect();
    let kinds = opcode.operands().iter().map(|(name, kind)| match kind {
        OperandKind::Value => format!("\n`{name}` is a register or an integer"),
        OperandKind::Out | OperandKind::Reg => format!("\n`{name}` is a register"),
    });
    format!("the form is `{}{names}`{}", opcode.mnemonic(), kinds.collect::<String>())
}

/// "1 operand", "3 operands".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
