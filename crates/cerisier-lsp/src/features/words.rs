//! The words that conditions have for quantifiers, history and ghost state, and the names that a line binds.

use cerisier_asm::{Class, highlight};

pub struct Keyword {
    /// How it is written. It starts with its name.
    pub form: &'static str,
    pub meaning: &'static str,
    /// Whether only a hint may read it.
    pub is_ghost: bool,
}

const fn plain(form: &'static str, meaning: &'static str) -> Keyword {
    Keyword { form, meaning, is_ghost: false }
}

const fn ghost(form: &'static str, meaning: &'static str) -> Keyword {
    Keyword { form, meaning, is_ghost: true }
}

#[rustfmt::skip]
pub const KEYWORDS: [Keyword; 35] = [
    plain("forall(i in a..b: condition)", "Whether the condition holds for each integer of [a, b), or for each word of a sealed set."),
    plain("sum(i in a..b: expression)", "The sum over the integers of [a, b)."),
    plain("sealed(otype)", "For `forall`: what has been sealed with that otype, by anyone or in the boot state."),
    plain("signed(identity)", "For `forall`: what has been sealed with the odd otype of any enclave that ever had that identity."),
    plain("encrypted(identity)", "For `forall`: what has been sealed with the even otype of any enclave that ever had that identity."),
    plain("data(identity)", "The data capability of the first enclave with that identity, as `einit` got it; 0 until then."),
    plain("is_int(word)", "Whether the word is an integer."),
    ghost("private(base, end)", "The adversary can neither read nor write there. One address may stand for the range."),
    ghost("readonly(base, end)", "The adversary can only read there. One address may stand for the range."),
    ghost("claimed(base, end)", "These addresses became private by `isunique`. One address may stand for the range."),
    ghost("unshared(base, end)", "These addresses have been private since boot. One address may stand for the range."),
    ghost("owned(identity, base, end)", "These addresses are that enclave's data. One address may stand for the range."),
    ghost("given(address)", "The adversary has been given a sentry for that address; or else that sentry, or that sealed word."),
    ghost("safe(word)", "The adversary may have that word."),
    ghost("keys(identity)", "That enclave's even otype."),
    ghost("can_seal(otype)", "The adversary may hold the key that seals with that otype."),
    ghost("can_unseal(otype)", "The adversary may hold the key that unseals that otype."),
    ghost("closure(address)", "The adversary has been given a closure at that address."),
    ghost("intact(base, end)", "These addresses have been the program's since boot, though the adversary may read them."),
    ghost("taken(base, end)", "These addresses are claimed or an enclave's data, though the adversary may read them."),
    ghost("object(address)", "The class of the object that starts there, or 0."),
    ghost("object_end(address)", "Where the object that starts there ends."),
    ghost("retired(identity)", "Trusted code has run `edeinit` on that enclave."),
    ghost("tokens(otype)", "For `forall`: what is sealed in the words with that otype that the adversary has been given."),
    ghost("constant(base, end)", "A direction: these words never change."),
    ghost("runnable(base, end)", "A direction: the adversary may get to run these words without getting to write them."),
    ghost("entry_point(sentry)", "A direction: the adversary may get this sentry."),
    ghost("closure_kind(size, words…)", "A direction: the adversary may get sentries for copies of this code."),
    ghost("snippet(words…)", "A direction: trusted code may jump to these instructions, wherever they lie."),
    ghost("jumps_to(target)", "A direction: the jump here may go to this capability, or to the closure or snippet with this number."),
    ghost("then_jumps_to(number, step, target)", "A direction: a jump in that closure or snippet may go to this target."),
    ghost("unroll(rounds)", "A direction: the loop here is followed round by round, for so many rounds at most."),
    ghost("gives(word)", "A direction: the adversary is taken to have this word from the start."),
    ghost("foreign(identity)", "A direction: this enclave's code is taken for the adversary's."),
    ghost("new_object(class, base, end)", "A direction: these words become an object, unless one starts there already."),
];

const TAKE_CONDITIONS: [&str; 8] =
    ["%expect", "%invariant", "%stable", "%signs", "%encrypts", "%assert", "%hint", "%let"];

impl Keyword {
    pub fn name(&self) -> &'static str {
        self.form.split('(').next().unwrap_or_default()
    }
}

/// The keywords that may stand after the directive in `line`; none unless that takes a condition.
pub fn keywords(line: &str) -> Vec<&'static Keyword> {
    let directive = highlight(line).into_iter().find(|(_, class)| *class == Class::Directive);
    let directive = directive.map_or(String::new(), |(range, _)| line[range].to_ascii_lowercase());
    let fits = |keyword: &&Keyword| match keyword.is_ghost {
        true => directive == "%hint" || directive == "%let",
        false => TAKE_CONDITIONS.contains(&directive.as_str()),
    };
    KEYWORDS.iter().filter(fits).collect()
}

/// The parameters and variables in force at the end of `line`. A line that is being typed does not parse yet.
pub fn bound_names(line: &str) -> Vec<&str> {
    let tokens: Vec<&str> = highlight(line).into_iter().map(|(range, _)| &line[range]).collect();
    let mut names = Vec::new();
    // For each open bracket: the variable of its quantifier, if any, and whether the body has begun.
    let mut open: Vec<Option<(&str, bool)>> = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        match (&tokens[index.saturating_sub(1)..], *token) {
            (["forall" | "sum", "(", variable, "in", ..], "(") => open.push(Some((variable, false))),
            (_, "(" | "[" | "{") => open.push(None),
            (_, ")" | "]" | "}") => _ = open.pop(),
            (_, ":") => open.last_mut().into_iter().flatten().for_each(|(_, has_begun)| *has_begun = true),
            (_, ":=") => {
                let parameters = tokens[..index].iter().skip_while(|token| **token != "(");
                names.extend(parameters.filter(|token| !["(", ",", ")"].contains(token)));
            }
            _ => {}
        }
    }
    names
        .extend(open.into_iter().flatten().filter(|(_, has_begun)| *has_begun).map(|(variable, _)| variable));
    names
}

#[cfg(test)]
mod tests {
    use cerisier_image::{Direction, Ghost};

    use super::*;

    #[test]
    fn each_ghost_form_is_described() {
        let described = KEYWORDS.iter().filter(|keyword| keyword.is_ghost);
        let described: Vec<_> =
            described.map(|keyword| (keyword.name(), keyword.form.split(',').count())).collect();
        let ghosts = Ghost::ALL.iter().map(|ghost| (ghost.name(), ghost.arity())).chain([("tokens", 1)]);
        let directions =
            Direction::ALL.iter().map(|kind| (kind.name(), kind.parameters().split(',').count()));
        assert_eq!(described, ghosts.chain(directions).collect::<Vec<_>>());
    }

    #[test]
    fn a_variable_is_in_force_in_its_body_only() {
        assert_eq!(
            bound_names("%let f(a, b) := sum(k in 0..a: k) + forall(i in 0..b: sum(j in 0.."),
            ["a", "b", "i"]
        );
    }
}
