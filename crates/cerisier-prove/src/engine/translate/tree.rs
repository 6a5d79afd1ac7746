//! Turns a disjunction of cases into implications, which are short, and which stand or fall one by one.

use cerisier_arith::Number;
use cerisier_image::Term;
use cerisier_infer::expr::{Expr, all, any};
use cerisier_isa::Operator;

use super::apart::Region;
use super::sketch::{Sketches, summary};
use super::slots::constant;

/// So many cases get a summary beside their disjunction.
pub const MANY_CASES: usize = 6;

/// One case, in the language of hints. Each fact has a value in any state that keeps those before it.
#[derive(Clone, Default)]
pub struct Description {
    pub items: Vec<Item>,
    pub tests: Vec<Test>,
    pub sketches: Sketches,
}

/// Something that a case has.
#[derive(Clone, PartialEq)]
pub enum Item {
    Fact(Expr),
    /// A fact that the engine takes for granted, and that may be false of the ghost state.
    Guess(Expr),
    /// Memory that nothing else owns.
    Region(Region),
    /// A `new_object` for a block that the case takes for one.
    Marking(Expr),
}

/// Something that may tell a case from others.
#[derive(Clone)]
pub enum Test {
    /// Of the conditions that answer `question`, just this one holds.
    Choice { question: Expr, answer: Expr },
    /// `value - anchor` lies within these bounds.
    Range { value: Expr, anchor: Option<Expr>, least: Option<Number>, most: Option<Number> },
}

/// An item, and the conditions under which it applies.
pub type Guarded = (Vec<Expr>, Item);

/// A condition, and the cases in which it holds.
type Branch = (Expr, Vec<Description>);

impl Description {
    pub fn add(&mut self, item: Item) {
        if !self.items.contains(&item) && item != Item::Fact(1.into()) {
            self.items.push(item);
        }
    }

    fn has_answer(&self, wanted: &Expr) -> bool {
        self.tests.iter().any(|test| matches!(test, Test::Choice { answer, .. } if answer == wanted))
    }

    /// Its facts, and with `guesses` those too.
    pub fn facts(&self, guesses: bool) -> Vec<Expr> {
        let facts = self.items.iter().filter_map(|item| match item {
            Item::Fact(fact) => Some(fact.clone()),
            Item::Guess(fact) if guesses => Some(fact.clone()),
            _ => None,
        });
        facts.collect()
    }

    /// Those of its facts that are about words alone.
    pub fn plain_facts(&self) -> Vec<Expr> {
        let is_deep = |term: &Term| {
            term.binder().is_some()
                || matches!(term, Term::Ghost(ghost) if *ghost != cerisier_image::Ghost::Keys)
        };
        self.facts(false).into_iter().filter(|fact| !fact.has(is_deep)).collect()
    }
}

/// What holds if one of `cases` does.
pub fn implications(cases: Vec<Description>) -> Vec<Guarded> {
    let (mut found, mut waiting) = (Vec::new(), vec![(Vec::<Expr>::new(), cases)]);
    while let Some((guards, mut cases)) = waiting.pop() {
        let mut say = |item: Item| {
            if !matches!(&item, Item::Fact(fact) if guards.contains(fact)) {
                found.push((guards.clone(), item));
            }
        };
        if cases.is_empty() {
            say(Item::Fact(0.into()));
        }
        take_common(&mut cases.iter_mut().collect::<Vec<_>>()).into_iter().for_each(&mut say);
        for answer in answers(&cases) {
            let mut group: Vec<_> = cases.iter_mut().filter(|case| case.has_answer(&answer)).collect();
            let items = take_common(&mut group);
            // What was taken now hangs on the answer, so the cases must go on saying that.
            group
                .into_iter()
                .filter(|_| !items.is_empty())
                .for_each(|case| case.add(Item::Fact(answer.clone())));
            let guards = [&guards[..], &[answer]].concat();
            let items =
                items.into_iter().filter(|item| !matches!(item, Item::Fact(fact) if guards.contains(fact)));
            found.extend(items.map(|item| (guards.clone(), item)));
        }
        if cases.iter().all(|case| case.items.is_empty()) {
            continue;
        }
        match branches(&cases) {
            Some(branches) => {
                let is_whole = matches!(&branches[..], [(x, _), (y, _)] if x.is_opposite_of(y));
                let cover = any(branches.iter().map(|(guard, _)| guard.clone())).filter(|_| !is_whole);
                found.extend(cover.map(|fact| (guards.clone(), Item::Fact(fact))));
                let deeper = branches.into_iter().rev();
                waiting.extend(deeper.map(|(guard, cases)| ([&guards[..], &[guard]].concat(), cases)));
            }
            None => found.extend(undivided(&cases, &guards)),
        }
    }
    found
}

/// Much less than [`implications`] says, with no case told from another: what all have, their summary, and
/// as guesses the remainders that any of them has, which a summary cannot say.
pub fn outline(mut cases: Vec<Description>) -> Vec<Guarded> {
    let mut items = take_common(&mut cases.iter_mut().collect::<Vec<_>>());
    let mut guesses = summary_of(&cases);
    for fact in cases.iter().flat_map(|case| case.facts(false)) {
        if fact.has(|term| *term == Term::Binary(Operator::Rem)) && !guesses.contains(&fact) {
            guesses.push(fact);
        }
    }
    items.extend(guesses.into_iter().map(Item::Guess));
    items.into_iter().map(|item| (Vec::new(), item)).collect()
}

fn summary_of(cases: &[Description]) -> Vec<Expr> {
    summary(&cases.iter().map(|case| &case.sketches).collect::<Vec<_>>())
}

/// Takes from `cases` the items that all of them have.
fn take_common(cases: &mut [&mut Description]) -> Vec<Item> {
    let items = cases.iter().take(1).flat_map(|first| &first.items);
    let common: Vec<Item> =
        items.filter(|item| cases.iter().all(|case| case.items.contains(item))).cloned().collect();
    cases.iter_mut().for_each(|case| case.items.retain(|item| !common.contains(item)));
    common
}

/// The answers to the choices that every case makes. What goes with just one of those needs no other condition.
fn answers(cases: &[Description]) -> Vec<Expr> {
    let mut answers = Vec::new();
    for test in cases.iter().flat_map(|case| &case.tests) {
        if let Test::Choice { answer, .. } = test
            && !answers.contains(answer)
            && cases.iter().all(|case| case.tests.iter().any(|own| own.asks_as(test)))
        {
            answers.push(answer.clone());
        }
    }
    answers
}

/// The way to tell `cases` apart by the first test that can.
fn branches(cases: &[Description]) -> Option<Vec<Branch>> {
    cases[0].tests.iter().find_map(|test| {
        let answers: Vec<&Test> = cases
            .iter()
            .map(|case| case.tests.iter().find(|own| own.asks_as(test)))
            .collect::<Option<_>>()?;
        let branches = match test {
            Test::Choice { .. } => by_answer(cases, &answers),
            Test::Range { value, anchor, .. } => by_range(cases, &answers, value, anchor.as_ref()),
        };
        (branches.len() > 1).then_some(branches)
    })
}

impl Test {
    fn asks_as(&self, other: &Test) -> bool {
        match (self, other) {
            (Test::Choice { question, .. }, Test::Choice { question: others, .. }) => question == others,
            (Test::Range { value, anchor, .. }, Test::Range { value: other, anchor: others, .. }) => {
                (value, anchor) == (other, others)
            }
            _ => false,
        }
    }
}

fn by_answer(cases: &[Description], answers: &[&Test]) -> Vec<Branch> {
    let mut branches: Vec<Branch> = Vec::new();
    for (case, test) in cases.iter().zip(answers) {
        let Test::Choice { answer, .. } = test else { continue };
        match branches.iter_mut().find(|(known, _)| known == answer) {
            Some((_, cases)) => cases.push(case.clone()),
            None => branches.push((answer.clone(), vec![case.clone()])),
        }
    }
    branches
}

/// Cases whose ranges overlap stay together.
fn by_range(cases: &[Description], answers: &[&Test], value: &Expr, anchor: Option<&Expr>) -> Vec<Branch> {
    let ranges = cases.iter().zip(answers).filter_map(|(case, test)| match test {
        Test::Range { least, most, .. } => Some((least.clone(), most.clone(), vec![case.clone()])),
        Test::Choice { .. } => None,
    });
    let mut groups: Vec<_> = ranges.collect();
    groups.sort_by(|x, y| x.0.cmp(&y.0));
    groups.dedup_by(|(least, most, cases), (_, reached, earlier)| {
        let overlaps = least.as_ref().zip(reached.as_ref()).is_none_or(|(least, reached)| least <= reached);
        if overlaps {
            *reached = reached.take().zip(most.take()).map(|(x, y)| x.max(y));
            earlier.append(cases);
        }
        overlaps
    });
    let placed = |offset: &Number| match anchor {
        Some(anchor) if offset.is_zero() => anchor.clone(),
        Some(anchor) => anchor.clone() + constant(offset),
        None => constant(offset),
    };
    let last = groups.len() - 1;
    let branches = groups.into_iter().enumerate().map(|(index, (least, most, cases))| {
        let guard = match (&least, &most) {
            (Some(least), Some(most)) if least == most => Some(value.equals(placed(least))),
            _ => {
                let above = least.filter(|_| index > 0).map(|least| value.at_least(placed(&least)));
                all(above
                    .into_iter()
                    .chain(most.filter(|_| index < last).map(|most| value.at_most(placed(&most)))))
            }
        };
        (guard.unwrap_or_else(|| 1.into()), cases)
    });
    branches.collect()
}

/// For cases that no test tells apart: their disjunction, and what else each has if its own facts hold.
fn undivided(cases: &[Description], guards: &[Expr]) -> Vec<Guarded> {
    let [core, whole] =
        [false, true].map(|guesses| disjunction(cases.iter().map(|case| case.facts(guesses)).collect()));
    let whole = whole.filter(|whole| Some(whole) != core.as_ref());
    let items = core.map(Item::Fact).into_iter().chain(whole.map(Item::Guess));
    let mut found: Vec<Guarded> = items.map(|item| (guards.to_vec(), item)).collect();
    if cases.len() >= MANY_CASES {
        found.extend(summary_of(cases).into_iter().map(|fact| (guards.to_vec(), Item::Guess(fact))));
    }
    for case in cases {
        let guards: Vec<Expr> = guards.iter().cloned().chain(case.plain_facts()).collect();
        let others = case.items.iter().filter(|item| matches!(item, Item::Region(_) | Item::Marking(_)));
        found.extend(others.map(|item| (guards.clone(), item.clone())));
    }
    found
}

/// That all the facts of one of `cases` hold. `None` if that says nothing.
pub fn disjunction(mut cases: Vec<Vec<Expr>>) -> Option<Expr> {
    cases.sort_by_key(Vec::len);
    let mut kept: Vec<Vec<Expr>> = Vec::new();
    for case in cases {
        if !kept.iter().any(|weaker| weaker.iter().all(|fact| case.contains(fact))) {
            kept.push(case);
        }
    }
    Some(any(kept.into_iter().map(all).collect::<Option<Vec<_>>>()?).unwrap_or_else(|| 0.into()))
}
