//! Reads the part of SMT-LIB 2 that `script` writes, with a few more operators.

use std::iter::Peekable;
use std::str::SplitWhitespace;

use cerisier_smt::{Function, Int, Sort, Term, Terms};
use rustc_hash::FxHashMap;

struct Reader<'t, 's> {
    terms: &'t Terms<'t>,
    tokens: Peekable<SplitWhitespace<'s>>,
    functions: FxHashMap<&'s str, Function<'t>>,
    definitions: FxHashMap<&'s str, Term<'t>>,
}

/// The assertions of a script.
pub fn read<'t>(terms: &'t Terms<'t>, text: &str) -> Result<Vec<Term<'t>>, String> {
    let code: Vec<_> = text.lines().filter_map(|line| line.split(';').next()).collect();
    let spaced = code.join(" ").replace('(', " ( ").replace(')', " ) ");
    let tokens = spaced.split_whitespace().peekable();
    let mut reader =
        Reader { terms, tokens, functions: FxHashMap::default(), definitions: FxHashMap::default() };
    let mut assertions = Vec::new();
    while reader.tokens.next().is_some() {
        match reader.token()? {
            "assert" if let Some(name) = reader.defined_name() => {
                let term = reader.term()?;
                reader.definitions.insert(name, term);
                reader.token()?;
            }
            "assert" => assertions.push(reader.term()?),
            "declare-fun" => {
                let name = reader.token()?;
                let sort = reader.signature()?;
                reader.functions.insert(name, terms.function(name, sort));
            }
            "define-fun" => {
                let name = reader.token()?;
                reader.signature()?;
                let term = reader.term()?;
                reader.definitions.insert(name, term);
            }
            "set-logic" | "set-info" | "check-sat" => {}
            other => return Err(format!("unknown command `{other}`")),
        }
        while reader.token()? != ")" {}
    }
    Ok(assertions)
}

impl<'t, 's> Reader<'t, 's> {
    fn token(&mut self) -> Result<&'s str, String> {
        self.tokens.next().ok_or_else(|| "the script ends early".to_owned())
    }

    /// Takes `( = t7`, if that comes next: the start of the equation with which `script` defines a term.
    fn defined_name(&mut self) -> Option<&'s str> {
        let mut ahead = self.tokens.clone();
        let (Some("("), Some("="), Some(name)) = (ahead.next(), ahead.next(), ahead.next()) else {
            return None;
        };
        name.strip_prefix('t')?.parse::<u32>().ok()?;
        self.tokens = ahead;
        Some(name)
    }

    /// Skips the parameters, and reads the sort of the result.
    fn signature(&mut self) -> Result<Sort, String> {
        while self.token()? != ")" {}
        Ok(if self.token()? == "Bool" { Sort::Bool } else { Sort::Int })
    }

    fn term(&mut self) -> Result<Term<'t>, String> {
        let (mut head, mut operands) = (self.token()?, Vec::new());
        if head == "(" {
            head = self.token()?;
            while self.tokens.next_if_eq(&")").is_none() {
                operands.push(self.term()?);
            }
        }
        let terms = self.terms;
        let constant = |term: Term<'t>| term.as_int().ok_or_else(|| format!("`{head}` needs a constant"));
        Ok(match (head, &operands[..]) {
            ("true" | "false", []) => terms.truth(head == "true"),
            ("not", &[x]) => !x,
            ("and", _) => terms.all(operands),
            ("or", _) => terms.any(operands),
            ("=>", &[x, y]) => x.implies(y),
            ("ite", &[test, x, y]) => test.choose(x, y),
            ("=", &[x, y]) => x.equals(y),
            ("<=", &[x, y]) | (">=", &[y, x]) => x.at_most(y),
            ("<", &[x, y]) | (">", &[y, x]) => x.below(y),
            ("+", _) => terms.total(operands),
            ("-", &[x]) => -x,
            ("-", &[x, y]) => x - y,
            ("*", &[factor, x]) => x.times(constant(factor)?.clone()),
            ("div", &[x, divisor]) => x.quotient(constant(divisor)?),
            ("mod", &[x, divisor]) => x.modulo(constant(divisor)?),
            _ if let Some(&term) = self.definitions.get(head) => term,
            _ if let Some(&function) = self.functions.get(head) => terms.apply(function, &operands),
            _ => terms.int(head.parse::<Int>().map_err(|_| format!("unknown name `{head}`"))?),
        })
    }
}
