//! Blocks are apart by the way in which the engine makes them. A formula has to say so.

use cerisier_image::{Ghost, Hint};
use cerisier_infer::expr::{Expr, all, any, forall_named, ghost, variable, variable_at};

use super::Translator;
use crate::engine::certificate::{Loc, Node};

/// With more regions than this, only those in one case are said to be apart.
const MAX_REGIONS: usize = 40;

/// Memory that is one block's alone.
#[derive(Clone, PartialEq)]
pub struct Region {
    pub start: Expr,
    pub end: Expr,
    pub was_shared: bool,
    /// Whether it is all the data of an enclave.
    pub is_data: bool,
    pub may_be_empty: bool,
}

/// A region of some node, and when that has it. That of an object is about the outermost variable.
pub struct Holding {
    pub node: Node,
    pub guards: Vec<Expr>,
    pub region: Region,
}

impl Region {
    /// That the two do not overlap, unless their owners say so already.
    pub fn is_apart_from(&self, other: &Region) -> Option<Expr> {
        if self.was_shared != other.was_shared || self.is_data && other.is_data {
            return None;
        }
        let empty = [self, other]
            .into_iter()
            .filter(|region| region.may_be_empty)
            .map(|region| region.end.at_most(&region.start));
        any([self.end.at_most(&other.start), other.end.at_most(&self.start)].into_iter().chain(empty))
            .filter(|fact| *fact != 1.into())
    }
}

impl Holding {
    /// Each object, if some has this history.
    pub fn of_objects(was_shared: bool) -> Holding {
        let end = ghost(Ghost::ObjectEnd, variable());
        Holding {
            node: Node::Object(u32::MAX),
            guards: vec![ghost(Ghost::Object, variable()).differs(0)],
            region: Region { start: variable(), end, was_shared, is_data: false, may_be_empty: false },
        }
    }

    fn is_of_object(&self) -> bool {
        matches!(self.node, Node::Object(_))
    }

    /// The same about the second variable.
    fn deepened(&self) -> Holding {
        let region =
            Region { start: self.region.start.deepened(1), end: self.region.end.deepened(1), ..self.region };
        Holding {
            node: self.node,
            guards: self.guards.iter().map(|guard| guard.deepened(1)).collect(),
            region,
        }
    }
}

impl Translator<'_> {
    /// That regions of different nodes, or of different objects, do not overlap.
    pub(super) fn apartness(&self, holdings: &[Holding]) -> Vec<Hint> {
        let holdings = if holdings.len() > MAX_REGIONS { &[] } else { holdings };
        let pairs =
            (0..holdings.len()).flat_map(|first| (first..holdings.len()).map(move |second| (first, second)));
        let mut hints = Vec::new();
        for hint in pairs
            .filter_map(|(first, second)| self.apart(&holdings[first], &holdings[second], first == second))
        {
            hints.extend((!hints.contains(&hint)).then_some(hint));
        }
        hints
    }

    /// Whether the loop at `head` has the places of a part among its own.
    fn has_open(&self, head: u32, home: Loc) -> bool {
        self.certificate
            .cases(Node::Loop(head))
            .iter()
            .any(|case| case.shape.roots.iter().any(|(loc, _)| *loc == home))
    }

    fn apart(&self, first: &Holding, second: &Holding, is_same: bool) -> Option<Hint> {
        let at = match (first.node, second.node) {
            (Node::Loop(_), Node::Loop(_)) => return None,
            (Node::Part(one), Node::Part(other)) if one == other => return None,
            (Node::Loop(head), Node::Part(home)) | (Node::Part(home), Node::Loop(head))
                if self.has_open(head, home) =>
            {
                return None;
            }
            (Node::Loop(head), _) | (_, Node::Loop(head)) => Some(head),
            _ => None,
        };
        let each = |name, body| forall_named(name, 0, self.image.addr_max, body);
        let statement = |first: &Holding, second: &Holding, differs: Option<Expr>| {
            let (guards, apart) = (
                first.guards.iter().chain(&second.guards).cloned(),
                first.region.is_apart_from(&second.region)?,
            );
            Some(all(guards.chain(differs)).map_or(apart.clone(), |guard| guard.implies(apart)))
        };
        let fact = match (first.is_of_object(), second.is_of_object()) {
            (true, true) => {
                let differs = is_same.then(|| variable().differs(variable_at(1)));
                let unguarded = Holding { guards: Vec::new(), region: first.region.clone(), ..*first };
                let of_second = each("y", statement(&unguarded, &second.deepened(), differs)?);
                each("x", all(first.guards.iter().cloned())?.implies(of_second))
            }
            (false, false) => statement(first, second, None)?,
            (true, false) => each("x", statement(first, second, None)?),
            (false, true) => each("x", statement(second, first, None)?),
        };
        fact.hint(at)
    }
}
