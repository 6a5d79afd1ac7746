//! What shows that a condition is false: the words that it read, and the witness of a `forall`.

use cerisier_emu::{Machine, Place};
use cerisier_image::{Condition, Part, Term};
use cerisier_isa::{Cap, Int, Word};
use rustc_hash::FxHashSet;

use super::scene::{Log, Scene, Sealing};

/// The most members of a `sum` whose words are shown.
const MAX_SUMMANDS: i64 = 8;

/// Why a condition came out as it did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// What it read, each once and in order. Inside a quantifier, only for the witness, or for a short `sum`.
    pub readings: Vec<Reading>,
    /// Whether it had a value at all. With a witness, whether the body had one for that.
    pub has_value: bool,
    /// The member that a `forall` is false of, or that a `sum` has no value for, with the name of its variable;
    /// then the same for a quantifier inside that.
    pub witness: Vec<(String, Word)>,
    /// What each `sum` came to.
    pub totals: Vec<Total>,
}

/// A word that a condition read.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reading {
    /// Where.
    pub place: Place,
    /// Whether that was inside `old(…)`.
    pub is_old: bool,
    /// What was there.
    pub word: Word,
}

/// The value of a `sum`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Total {
    /// The name of its variable.
    pub variable: String,
    /// Its bounds.
    pub range: std::ops::Range<Int>,
    /// Whether it was inside `old(…)`.
    pub is_old: bool,
    /// What it came to.
    pub sum: Int,
}

impl Default for Explanation {
    fn default() -> Explanation {
        Explanation { readings: Vec::new(), has_value: true, witness: Vec::new(), totals: Vec::new() }
    }
}

/// Why `condition` comes out as it does in `machine`.
pub fn explain(condition: &Condition, machine: &Machine, it: Option<&Word>) -> Explanation {
    Setting { machine, replaced: &[], otype: None, omitted: None, it: it.cloned() }.explain(condition)
}

/// The places of the [readings](Explanation::readings) of `condition` in `machine`, each once and in order of reading.
pub fn readings(condition: &Condition, machine: &Machine, it: Option<&Word>) -> Vec<Place> {
    let (readings, mut seen) = (explain(condition, machine, it).readings, FxHashSet::default());
    readings.into_iter().map(|reading| reading.place).filter(|&place| seen.insert(place)).collect()
}

/// All that a condition was judged in.
pub struct Setting<'a> {
    pub machine: &'a Machine,
    pub replaced: &'a [(Place, Word)],
    pub otype: Option<u32>,
    pub omitted: Option<(u32, Cap)>,
    pub it: Option<Word>,
}

impl Setting<'_> {
    pub fn explain(&self, condition: &Condition) -> Explanation {
        let (log, mut explanation) = (Log::default(), Explanation::default());
        let scenes =
            [Some(&log), None].map(|log| Scene::new(self.machine, self.replaced, log).without(self.omitted));
        let [logged, quiet] = scenes.each_ref().map(|scene| Sealing(scene, self.otype));
        // Quantifiers that are too large to work out are not gone into.
        let is_within_limits =
            !condition.has_quantifier() || condition.value(&quiet, self.it.as_ref()).is_ok();
        let mut next = is_within_limits.then(|| condition.whole());
        explanation.has_value = next.is_some();
        let mut variables = Vec::new();
        while let Some(part) = next.take() {
            let mut culprit = None;
            let (value, _) = part.evaluate(&logged, self.it.as_ref(), &variables, |body, operands| {
                let state = if is_short_sum(body, operands) { &logged } else { &quiet };
                let (value, member) = body.quantify(state, self.it.as_ref(), &variables, operands);
                explanation.totals.extend(total(condition, body, operands, value.clone().ok().flatten()));
                if let Some(member) = member.filter(|_| !body.is_negated()) {
                    culprit = Some((body, member));
                }
                value
            });
            explanation.has_value = matches!(value, Ok(Some(_)));
            if let Some((body, member)) = culprit {
                let binder = body.quantifier().and_then(Term::binder);
                explanation.witness.extend(binder.map(|binder| (binder.name().into(), member.clone())));
                variables.push(member);
                next = Some(body);
            }
        }
        let mut seen = FxHashSet::default();
        let reads = log.take().into_iter().filter(|&read| seen.insert(read));
        explanation.readings = reads
            .map(|(place, is_old)| Reading { place, is_old, word: scenes[1].get(place, is_old) })
            .collect();
        explanation
    }
}

fn is_short_sum(body: Part, operands: &[Option<Word>]) -> bool {
    let bound = |position: usize| operands[position].as_ref()?.as_i64();
    matches!(body.quantifier(), Some(Term::Sum(_)))
        && bound(0).zip(bound(1)).is_some_and(|(from, to)| to.saturating_sub(from) <= MAX_SUMMANDS)
}

fn total(condition: &Condition, body: Part, operands: &[Option<Word>], value: Option<Word>) -> Option<Total> {
    let (Term::Sum(binder), [Some(from), Some(to)]) = (body.quantifier()?, operands) else { return None };
    Some(Total {
        variable: binder.name().into(),
        range: from.as_int()?..to.as_int()?,
        is_old: condition.is_past(body.indices().end),
        sum: value?.as_int()?,
    })
}
