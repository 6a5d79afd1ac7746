//! From formulas with quantifiers to questions for the solver.
//!
//! The solver takes each quantifier and each sum for an unknown, and is told of them by lemmas. Each lemma is true, so
//! whoever picks them need not be trusted.

use cerisier_smt::{Answer, Effort, Int, Node, Solver, Term, Terms, Value, script};

/// A formula that holds whatever the unknowns are, given the right values for those that it brings itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Lemma<'t>(Term<'t>);

/// That some claims follow from some hypotheses.
#[derive(Clone, Debug)]
pub struct Proof<'t> {
    hypotheses: Vec<Term<'t>>,
    lemmas: Vec<Lemma<'t>>,
    claims: Vec<Term<'t>>,
}

/// A solver, and the lemmas that it may use.
pub struct Query<'t> {
    terms: &'t Terms<'t>,
    solver: Solver<'t>,
    lemmas: Vec<Lemma<'t>>,
}

/// What came of an attempt.
pub enum Attempt<'t> {
    /// The claims follow.
    Proved(Proof<'t>),
    /// Not by these lemmas. [`Query::value`] shows why.
    Open,
    /// The effort is spent.
    Unknown,
}

impl<'t> Lemma<'t> {
    /// The name of each unknown that a lemma brings.
    pub const WITNESS: &'static str = "witness";

    /// If `forall` holds, so does its body of these `values`, which is given too.
    pub fn instance(forall: Term<'t>, values: &[Term<'t>]) -> (Lemma<'t>, Term<'t>) {
        let (variables, body) = opened(forall);
        let instance = body.substitute(variables, values);
        (Lemma(forall.implies(instance)), instance)
    }

    /// If `forall` fails, its body fails of some new unknowns. Those, and the body of them, are given too.
    pub fn witness(forall: Term<'t>) -> (Lemma<'t>, Vec<Term<'t>>, Term<'t>) {
        let (variables, body) = opened(forall);
        let witnesses: Vec<_> =
            variables.iter().map(|x| forall.terms().fresh(Self::WITNESS, x.sort())).collect();
        let instance = body.substitute(variables, &witnesses);
        (Lemma(instance.implies(forall)), witnesses, instance)
    }

    /// What a table is around `at`.
    pub fn piece(table: Term<'t>, at: &Int) -> Option<Lemma<'t>> {
        table.piece(at).filter(|piece| piece.is_closed()).map(Lemma)
    }

    /// If no summand of `upper` is below that of `lower` away from `points`, then `upper - lower` is at least what
    /// the distinct points add to it. Either may be the integer 0. A new unknown stands for a summand that is below.
    pub fn sums(upper: Term<'t>, lower: Term<'t>, points: &[Term<'t>]) -> Lemma<'t> {
        let terms = upper.terms();
        let summand = |sum: Term<'t>, at| match *sum.node() {
            Node::Sum(variable, summand) if sum.is_closed() => summand.substitute(&[variable], &[at]),
            _ if sum == terms.int(0) => sum,
            _ => panic!("it is neither a closed sum nor 0"),
        };
        let gap = |at| summand(upper, at) - summand(lower, at);
        let is_among =
            |x: Term<'t>, points: &[Term<'t>]| terms.any(points.iter().map(|&point| x.equals(point)));
        let gaps =
            points.iter().enumerate().map(|(index, &at)| is_among(at, &points[..index]).choose(0, gap(at)));
        let witness = terms.fresh(Self::WITNESS, upper.sort());
        let is_below_elsewhere = !is_among(witness, points) & gap(witness).below(0);
        Lemma(is_below_elsewhere | (upper - lower).at_least(terms.total(gaps)))
    }

    /// What it says.
    pub fn formula(self) -> Term<'t> {
        self.0
    }
}

fn opened<'t>(forall: Term<'t>) -> (&'t [Term<'t>], Term<'t>) {
    match forall.node() {
        Node::Forall(variables, body) if forall.is_closed() => (variables, *body),
        _ => panic!("it is no closed quantifier"),
    }
}

impl<'t> Query<'t> {
    /// One that knows nothing yet.
    pub fn new(terms: &'t Terms<'t>) -> Query<'t> {
        Query { terms, solver: Solver::new(terms), lemmas: Vec::new() }
    }

    /// Lets all later attempts use a lemma.
    pub fn add(&mut self, lemma: Lemma<'t>) {
        assert!(self.terms.has(lemma.0), "it is about these terms");
        self.lemmas.push(lemma);
    }

    /// Does without the lemmas so far. The solver keeps what it has learnt, which holds without them.
    pub fn drop_lemmas(&mut self) {
        self.lemmas.clear();
    }

    /// Tries to show all of `claims`. A proof names only the `hypotheses` and the lemmas that it needs.
    pub fn attempt(
        &mut self,
        hypotheses: &[Term<'t>],
        claims: &[Term<'t>],
        effort: &mut Effort,
    ) -> Attempt<'t> {
        assert!(
            hypotheses.iter().all(|&hypothesis| self.terms.has(hypothesis)),
            "they are about these terms"
        );
        let denial = !self.terms.all(claims.iter().copied());
        let lemmas = self.lemmas.iter().map(|lemma| lemma.0);
        let assumptions: Vec<_> = lemmas.chain([denial]).chain(hypotheses.iter().copied()).collect();
        match self.solver.check(&assumptions, effort) {
            Answer::Sat => Attempt::Open,
            Answer::Unknown => Attempt::Unknown,
            Answer::Unsat(needed) => {
                let (lemmas, hypotheses): (Vec<_>, _) = (needed.into_iter())
                    .filter(|&formula| formula != denial)
                    .partition(|&formula| self.lemmas.contains(&Lemma(formula)));
                let lemmas = lemmas.into_iter().map(Lemma).collect();
                Attempt::Proved(Proof { hypotheses, lemmas, claims: claims.to_vec() })
            }
        }
    }

    /// After an open attempt, what the solver takes an unknown, a function's value, a quantifier or a sum to be.
    pub fn value(&self, term: Term<'t>) -> Option<Value> {
        self.solver.value(term)
    }
}

impl<'t> Proof<'t> {
    /// What it assumes.
    pub fn hypotheses(&self) -> &[Term<'t>] {
        &self.hypotheses
    }

    /// The lemmas that it needs.
    pub fn lemmas(&self) -> &[Lemma<'t>] {
        &self.lemmas
    }

    /// What it shows.
    pub fn claims(&self) -> &[Term<'t>] {
        &self.claims
    }

    /// The question that the solver took to be unsatisfiable, as an SMT-LIB script that stands alone.
    pub fn script(&self, terms: &'t Terms<'t>) -> String {
        let denial = !terms.all(self.claims.iter().copied());
        let lemmas = self.lemmas.iter().map(|lemma| lemma.0);
        script(&self.hypotheses.iter().copied().chain(lemmas).chain([denial]).collect::<Vec<_>>())
    }
}
