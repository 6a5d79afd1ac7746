//! `--explain` and `--hints`: the invariant that a proof rests on, in the paper's terms and as source text.

use cerisier_image::{Condition, Direction, Ghost, Hint, Identity, Image, Names, Term, printable};
use cerisier_infer::{Inference, is_directed, is_from_library};
use cerisier_isa::Operator;

use super::locator::Locator;
use super::{directive, written};

/// What a fact is about.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Topic {
    /// The user wrote it.
    Own,
    /// What the adversary has, or never gets.
    Reach,
    Sealed,
    State,
    Loop,
    /// What a proof in the paper's logic has for free: that regions are whole and apart, or that unread words are safe.
    Routine,
}

/// A fact, as what follows from what.
struct Implication {
    /// Such as `at next: `, `forall(x in heap..top: closure(x) ==> ` or `given(door) ==> `.
    premise: String,
    conclusion: String,
}

pub struct Invariant<'a> {
    locator: Locator<'a>,
    inference: &'a Inference,
    identities: Vec<Identity>,
}

impl<'a> Invariant<'a> {
    pub fn new(image: &'a Image, inference: &'a Inference) -> Invariant<'a> {
        let (names, mut identities) = (Names::new(&image.debug), image.identities());
        // That is how it was written, perhaps inside a scope or a macro, whose names mean nothing elsewhere.
        for Identity { name, range, .. } in
            identities.iter_mut().filter(|it| it.name.starts_with("identity("))
        {
            *name = format!("identity({}, {})", names.address(range.start), names.address(range.end));
        }
        Invariant { locator: Locator::new(image), inference, identities }
    }

    fn names(&self) -> Names<'_> {
        let image = self.locator.image;
        Names::exact(&image.debug, &self.identities).up_to(image.addr_max)
    }

    /// The facts that the proof rests on, each with what it is about.
    fn facts(&self) -> impl Iterator<Item = (Topic, usize, &Hint)> {
        let image = self.locator.image;
        let is_whole = is_directed(image);
        self.inference.hints.iter().map(move |(index, hint)| {
            let is_own = image.hints().get(*index).is_some_and(|clause| !is_from_library(image, clause));
            // In a whole proof, the hints are mostly not the user's own words.
            (if is_own && !is_whole { Topic::Own } else { topic(hint) }, *index, hint)
        })
    }

    /// All of it, as `%hint` lines.
    pub fn source(&self) -> String {
        let names = self.names();
        let about = |wanted: Topic| {
            self.facts().filter(move |(topic, ..)| *topic == wanted).map(|(.., hint)| hint.clone())
        };
        let sections: [(&str, Vec<Hint>); 7] = [
            ("Directions for the checker", self.inference.plan.directions()),
            ("The program's own hints", about(Topic::Own).collect()),
            ("What the adversary has, and never gets", about(Topic::Reach).collect()),
            ("What is sealed", about(Topic::Sealed).collect()),
            ("Private state", about(Topic::State).collect()),
            ("Loops", about(Topic::Loop).collect()),
            ("Regions, and what nothing reads", about(Topic::Routine).collect()),
        ];
        let mut text = String::from(
            "; Written by `cerisier prove --hints`. `cerisier prove --check` checks the program with these.\n",
        );
        let mut seen = std::collections::HashSet::new();
        for (title, hints) in sections {
            let lines = hints.iter().map(|hint| printable(&hint.labelled(&names)).into_owned() + "\n");
            let lines: String = lines.filter(|line| seen.insert(line.clone())).collect();
            text.extend((!lines.is_empty()).then(|| format!("\n; {title}.\n{lines}")));
        }
        text
    }

    /// For a person to read.
    pub fn explanation(&self) -> String {
        let (image, formula) = (self.locator.image, &self.inference.plan.formula);
        let entries = formula.entries.iter().map(|entry| self.locator.place(entry.addr));
        let closures = formula.closures.iter().map(|closure| format!("closures of {} words", closure.size));
        let own = self.facts().filter(|(topic, ..)| *topic == Topic::Own);
        let own = own.map(|(_, index, hint)| {
            written(image, image.hints()[index].span).unwrap_or_else(|| hint.labelled(&self.names()))
        });
        let sections = [
            (
                "The invariant includes these contracts",
                self.inference.proved.iter().map(|&index| directive(image, index)).collect(),
            ),
            ("Entry points that the adversary can get", entries.chain(closures).collect()),
            ("What is safe to share", self.shared()),
            ("The hints that the proof needs", own.collect()),
            ("Sealing predicates", self.grouped(Topic::Sealed)),
            ("Private state, whenever the adversary runs", self.grouped(Topic::State)),
            ("Loop invariants", self.grouped(Topic::Loop)),
        ];
        let sections = sections.into_iter().filter(|(_, lines): &(_, Vec<String>)| !lines.is_empty());
        let sections = sections.map(|(title, lines)| {
            format!(
                "{title}:\n{}",
                lines.iter().map(|line| format!("  {}\n", printable(line))).collect::<String>()
            )
        });
        let others =
            self.facts().filter(|(topic, ..)| matches!(topic, Topic::Reach | Topic::Routine)).count();
        let rest = (others > 0).then(|| format!("`--hints` also writes the routine facts on who owns which memory and keys: {others} of them.\n"));
        sections.chain(rest).collect::<Vec<_>>().join("\n")
    }

    /// Besides the entry points, and what the facts say of private state.
    fn shared(&self) -> Vec<String> {
        let image = self.locator.image;
        let region = image.adversary.iter().map(|clause| {
            format!("{}, the adversary's own region", self.locator.range(&clause.item.region()))
        });
        let given = self
            .inference
            .plan
            .actions
            .iter()
            .filter(|hint| hint.condition.direction() == Some(Direction::Gives));
        let given = given.filter_map(|hint| {
            let (_, conclusion) = split(&hint.condition);
            Some(Condition::try_from(conclusion.split_last()?.1.to_vec()).ok()?.labelled_text(&self.names()))
        });
        region.chain(given).collect()
    }

    /// The facts on a topic, each premise once, with what follows from it below.
    fn grouped(&self, wanted: Topic) -> Vec<String> {
        let mut groups: Vec<(String, Vec<String>)> = Vec::new();
        for (.., hint) in self.facts().filter(|(topic, ..)| *topic == wanted) {
            let Implication { premise, conclusion } = self.implication(hint);
            match groups.iter_mut().find(|(known, _)| *known == premise) {
                Some((_, conclusions)) => {
                    conclusions.extend((!conclusions.contains(&conclusion)).then_some(conclusion))
                }
                None => groups.push((premise, vec![conclusion])),
            }
        }
        let lines = groups.into_iter().flat_map(|(premise, conclusions)| match &conclusions[..] {
            _ if premise.is_empty() => conclusions,
            [only] => vec![format!("{premise} {only}")],
            _ => [premise].into_iter().chain(conclusions.iter().map(|line| format!("  {line}"))).collect(),
        });
        lines.collect()
    }

    fn implication(&self, hint: &Hint) -> Implication {
        let names = self.names();
        let (opening, conclusion) = halves(&hint.condition, &names);
        let at = hint.at.map(|addr| format!("at {}:", self.locator.place(addr)));
        let premise = at.into_iter().chain(opening).collect::<Vec<_>>().join(" ");
        Implication { premise: self.shortened(premise), conclusion: self.shortened(conclusion) }
    }

    /// With `data(ID)[k]` for a word of an enclave's data.
    fn shortened(&self, text: String) -> String {
        self.identities.iter().fold(text, |text, Identity { name, .. }| {
            text.replace(&format!("mem[base(data({name})) + "), &format!("data({name})["))
                .replace(&format!("mem[base(data({name}))]"), &format!("data({name})[0]"))
        })
    }
}

/// The last terms of the quantifiers and implications around the conclusion of `condition`, outermost first, and that
/// conclusion. A quantifier over a range counts only if it has an implication in it.
fn split(condition: &Condition) -> (Vec<&Term>, &[Term]) {
    let (mut around, mut terms) = (Vec::new(), condition.terms());
    while let [.., inner, last] = terms
        && (matches!(last, Term::Implies | Term::ForallTokens(_) | Term::ForallSealed(..))
            || matches!((inner, last), (Term::Implies, Term::Forall(_))))
    {
        around.push(last);
        let (mut start, mut missing) = (terms.len() - 1, 1);
        while missing > 0 {
            start -= 1;
            missing = missing - 1 + terms[start].arity();
        }
        terms = &terms[start..terms.len() - 1];
    }
    (around, terms)
}

/// The text before the conclusion, if any, and that of the conclusion. No quantifier's bracket is left open.
fn halves(condition: &Condition, names: &Names) -> (Option<String>, String) {
    let (around, conclusion) = split(condition);
    let whole = condition.labelled_text(names);
    // With `steps` for its conclusion, the text differs only from there on.
    let kept = condition.terms().len() - around.len() - conclusion.len();
    let (before, after) = (&condition.terms()[..kept], &condition.terms()[kept + conclusion.len()..]);
    let hollow =
        Condition::try_from([before, &[Term::Steps], after].concat()).expect("it is as deep, and no longer");
    let (hollow, brackets) =
        (hollow.labelled_text(names), around.iter().filter(|term| term.binder().is_some()).count());
    let opening = &hollow[..hollow.len() - "steps".len() - brackets];
    match whole.strip_prefix(opening).filter(|_| !around.is_empty()) {
        Some(rest) => (
            Some(opening.trim_end().replace("forall(", "for each ").replace("0..MAX_ADDR", "memory")),
            rest[..rest.len() - brackets].into(),
        ),
        None => (None, whole),
    }
}

fn topic(hint: &Hint) -> Topic {
    let (around, conclusion) = split(&hint.condition);
    let has = |test: fn(&Term) -> bool| conclusion.iter().any(test);
    let is_ownership = |term: &Term| matches!(term, Term::Ghost(ghost) if ghost.takes_range());
    let is_instruction = matches!(conclusion, [.., Term::Mem, Term::Word(word), Term::Binary(Operator::Eq)] if word.as_instr().is_some() && word.as_i64().is_some_and(|code| code > 1000));
    let is_about_size =
        !has(|term| matches!(term, Term::Mem | Term::Reg(_) | Term::Ghost(Ghost::Given | Ghost::Retired)));
    let is_routine = match conclusion {
        [.., Term::IsInt, Term::Not] | [Term::Reg(_), Term::Ghost(Ghost::Safe)] => true,
        // A range that a cell bounds is the part of an array that is in use.
        [.., Term::Ghost(Ghost::Safe), Term::Forall(_)] => {
            conclusion.iter().filter(|term| **term == Term::Mem).count() == 1
        }
        [.., Term::Data, Term::Binary(Operator::Eq)]
        | [.., Term::Ghost(Ghost::Keys), Term::Cap, Term::Binary(Operator::Eq)] => true,
        [.., Term::Binary(Operator::Le), Term::Or] => {
            has(|term| matches!(term, Term::Field(_) | Term::Ghost(Ghost::ObjectEnd)))
        }
        _ => is_instruction && around.len() > 1 || is_about_size,
    };
    let is_about_seals = |term: &&Term| matches!(term, Term::ForallTokens(_) | Term::ForallSealed(..));
    match conclusion {
        _ if around.iter().any(is_about_seals) && hint.at.is_none() => Topic::Sealed,
        _ if conclusion.last().is_some_and(is_ownership)
            && has(|term| *term == Term::Mem)
            && hint.at.is_none() =>
        {
            Topic::State
        }
        [.., last]
            if is_ownership(last)
                || has(|term| matches!(term, Term::Ghost(Ghost::CanSeal | Ghost::CanUnseal))) =>
        {
            Topic::Reach
        }
        _ if is_routine => Topic::Routine,
        _ if hint.at.is_some() => Topic::Loop,
        _ => Topic::State,
    }
}
