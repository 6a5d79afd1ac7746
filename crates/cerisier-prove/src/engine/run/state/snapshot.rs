//! Between a path and a certificate: taking a snapshot of some places, and making a case into a path's words.

use std::collections::BTreeMap;

use cerisier_arith::Linear;

use crate::engine::certificate::{Loc, Node, Shape, Snapshot};
use crate::engine::claim::Claim;
use crate::engine::run::fork::{Flow, stuck};
use crate::engine::run::state::State;
use crate::engine::word::{Block, Cap, Fill, Origin, Owner, Piece, Sealed, Word};

/// Makes a shape. An address goes in a slot as its distance from the start of its block, and an otype as that from
/// its enclave's first, so that most slots are constant.
struct Snapshotter<'p, 'a> {
    path: &'p State<'a>,
    /// The one object that is taken whole. Of the others, only the bounds are.
    subject: Option<usize>,
    values: Vec<Linear>,
    blocks: Vec<Block>,
    /// Where each of the path's blocks went.
    positions: BTreeMap<usize, usize>,
    /// The slot of each enclave's index.
    indices: BTreeMap<usize, Linear>,
}

/// What some terms are measured from: as the shape says it, and as the path does.
type Anchor = (Linear, Linear);

impl Snapshotter<'_, '_> {
    fn slot(&mut self, value: &Linear) -> Linear {
        self.values.push(value.clone());
        Linear::var(self.values.len() - 1)
    }

    fn relative(&mut self, value: &Linear, (slot, anchor): &Anchor) -> Linear {
        self.slot(&(value - anchor)) + slot
    }

    fn index(&mut self, enclave: usize) -> Anchor {
        if !self.indices.contains_key(&enclave) {
            let slot = self.slot(&Linear::var(enclave));
            self.indices.insert(enclave, slot);
        }
        (&self.indices[&enclave] * 2, Linear::var(enclave) * 2)
    }

    fn word(&mut self, word: &Word) -> Word {
        match self.path.current(word) {
            Word::Int(value) => Word::Int(self.slot(&value)),
            Word::Cap(cap) => Word::Cap(self.cap(&cap)),
            Word::Any(_) => Word::Any(0),
            Word::Locked(_, otype) => Word::Locked(0, self.slot(&otype)),
            Word::Sealed(sealed) => {
                let anchor = if let Owner::Enclave(enclave) = sealed.owner {
                    self.index(enclave)
                } else {
                    Anchor::default()
                };
                let (otype, inner) = (self.relative(&sealed.otype, &anchor), self.cap(&sealed.inner));
                Word::Sealed(Box::new(Sealed { otype, inner, ..*sealed }))
            }
        }
    }

    fn cap(&mut self, cap: &Cap) -> Cap {
        let is_code = matches!(cap.origin, Origin::Image | Origin::Enclave(_));
        let exact = self.path.concrete(&Word::Cap(cap.clone())).and_then(|word| word.as_unsealed());
        // A sentry or a permission of the image is part of the shape, so that no two are ever blurred into one.
        if let Some(sentry) = exact.filter(|exact| is_code && exact.perm == cerisier_isa::Perm::E) {
            return Cap::exact(sentry, cap.origin);
        }
        let perm = self
            .path
            .constant(&cap.perm)
            .filter(|_| is_code)
            .map_or_else(|| self.slot(&cap.perm), Linear::from);
        let (origin, anchor) = match cap.origin {
            Origin::Block(id) => {
                let position = self.block(id);
                (
                    Origin::Block(position),
                    (self.blocks[position].start().clone(), self.path.blocks[id].start().clone()),
                )
            }
            Origin::Enclave(enclave) if cap.is_key => (cap.origin, self.index(enclave)),
            origin => (origin, Anchor::default()),
        };
        let [base, end, addr] = [&cap.base, &cap.end, &cap.addr].map(|field| self.relative(field, &anchor));
        Cap { is_key: cap.is_key, perm, base, end, addr, origin }
    }

    fn block(&mut self, id: usize) -> usize {
        if let Some(&position) = self.positions.get(&id) {
            return position;
        }
        let (block, position) = (&self.path.blocks[id], self.blocks.len());
        let is_whole = block.class.is_none() || self.subject == Some(id);
        let anchor = (self.slot(block.start()), block.start().clone());
        let others = &block.cuts[if is_whole { 1 } else { block.cuts.len() - 1 }..];
        let cuts = [anchor.0.clone()]
            .into_iter()
            .chain(others.iter().map(|cut| self.relative(cut, &anchor)))
            .collect();
        self.positions.insert(id, position);
        self.blocks.push(Block {
            cuts,
            pieces: Vec::new(),
            was_shared: is_whole && block.was_shared,
            class: block.class,
            site: None,
        });
        if is_whole {
            self.blocks[position].pieces = block.pieces.iter().map(|piece| self.piece(piece)).collect();
        }
        position
    }

    fn piece(&mut self, piece: &Piece) -> Piece {
        let fill = match &piece.fill {
            Fill::Cell { word, .. } => Fill::Cell { word: self.word(word), is_element: false },
            Fill::Ints { min, max } => Fill::Ints { min: self.slot(min), max: self.slot(max) },
            fill => fill.clone(),
        };
        Piece { fill, ..*piece }
    }
}

/// Makes a path's words out of a shape's.
struct Instantiator<'p, 'a> {
    path: &'p mut State<'a>,
    values: Vec<Linear>,
    /// The path's number for each of the shape's blocks.
    ids: Vec<usize>,
}

impl Instantiator<'_, '_> {
    fn term(&self, term: &Linear) -> Linear {
        term.substitute(|slot| self.values[slot].clone())
    }

    /// No case needs to say that an address is one.
    fn address(&mut self, term: &Linear) -> Linear {
        let (addr, addr_max) = (self.term(term), self.path.image().addr_max);
        self.path.facts.assume(&addr.at_least(0));
        self.path.facts.assume(&addr.at_most(addr_max));
        addr
    }

    fn cap(&mut self, cap: &Cap) -> Cap {
        let perm = self.term(&cap.perm);
        let [base, end, addr] = [&cap.base, &cap.end, &cap.addr]
            .map(|term| if cap.is_key { self.term(term) } else { self.address(term) });
        let origin = if let Origin::Block(position) = cap.origin {
            Origin::Block(self.ids[position])
        } else {
            cap.origin
        };
        Cap { is_key: cap.is_key, perm, base, end, addr, origin }
    }

    fn word(&mut self, word: &Word) -> Word {
        match word {
            Word::Int(value) => Word::Int(self.term(value)),
            Word::Cap(cap) => Word::Cap(self.cap(cap)),
            Word::Any(_) => self.path.any(),
            Word::Locked(_, otype) => Word::Locked(self.path.new_unknown(), self.term(otype)),
            Word::Sealed(sealed) => Word::Sealed(Box::new(Sealed {
                otype: self.term(&sealed.otype),
                inner: self.cap(&sealed.inner),
                ..**sealed
            })),
        }
    }

    fn block(&mut self, block: &Block) -> Block {
        let pieces = block.pieces.iter().map(|piece| {
            let fill = match &piece.fill {
                Fill::Cell { word, .. } => Fill::Cell { word: self.word(word), is_element: false },
                Fill::Ints { min, max } => Fill::Ints { min: self.term(min), max: self.term(max) },
                fill => fill.clone(),
            };
            Piece { fill, ..*piece }
        });
        let pieces = pieces.collect();
        Block { cuts: block.cuts.iter().map(|cut| self.address(cut)).collect(), pieces, ..*block }
    }
}

impl State<'_> {
    /// Claims that the cases of `node` cover these places, or else the object `subject`, as they are now.
    pub fn claim_state(&self, node: Node, roots: Vec<(Loc, Word)>, subject: Option<usize>) {
        if self.is_replaying() {
            return;
        }
        let mut snapshotter = Snapshotter {
            path: self,
            subject,
            values: Vec::new(),
            blocks: Vec::new(),
            positions: BTreeMap::new(),
            indices: BTreeMap::new(),
        };
        subject.map(|id| snapshotter.block(id));
        let mut roots: Vec<_> = roots.iter().map(|(loc, word)| (*loc, snapshotter.word(word))).collect();
        // An integer that is an enclave's otype is worth nothing without the link to that enclave.
        let vars: Vec<_> = snapshotter
            .values
            .iter()
            .flat_map(|value| self.facts.simplify(value).vars().collect::<Vec<_>>())
            .collect();
        (0..self.layout().enclaves.len())
            .filter(|enclave| vars.contains(enclave))
            .for_each(|enclave| _ = snapshotter.index(enclave));
        roots.extend(
            snapshotter.indices.into_iter().map(|(enclave, slot)| (Loc::Index(enclave), Word::Int(slot))),
        );
        let snapshot = Snapshot {
            shape: Shape { roots, blocks: snapshotter.blocks },
            values: snapshotter.values,
            facts: self.facts.clone(),
        };
        self.claim(Claim::State(node, snapshot.into(), self.thresholds.clone()));
    }

    /// Forks on the case that `node` is in, and gives its places. Its first block becomes `first`, if that is given.
    pub fn instantiate(&mut self, node: Node, first: Option<usize>) -> Flow<Vec<(Loc, Word)>> {
        let cases = self.cases(node);
        let (index, case) = self.choose(cases.iter().enumerate())?;
        if let Node::Loop(_) = node {
            self.notes.start = index;
        }
        self.burn((case.constants.len() + 4 * case.facts.len()) as u64)?;
        let values = case.assume(&mut self.facts);
        let ids: Vec<usize> =
            first.into_iter().chain(self.blocks.len()..).take(case.shape.blocks.len()).collect();
        let mut instantiator = Instantiator { path: self, values, ids: ids.clone() };
        let blocks: Vec<Block> = case.shape.blocks.iter().map(|block| instantiator.block(block)).collect();
        let mut roots: Vec<_> =
            case.shape.roots.iter().map(|(loc, word)| (*loc, instantiator.word(word))).collect();
        for (id, block) in ids.into_iter().zip(blocks) {
            block.cuts.windows(2).for_each(|pair| self.facts.assume(&pair[0].at_most(&pair[1])));
            let Some(stub) = self.blocks.get_mut(id) else {
                self.blocks.push(block);
                continue;
            };
            let stub = std::mem::replace(stub, block.clone());
            self.require(stub.start().equals(block.start()))?;
            self.require(stub.end().equals(block.end()))?;
        }
        while let Some((Loc::Index(enclave), index)) = roots.pop_if(|(loc, _)| matches!(loc, Loc::Index(_))) {
            let index = self.as_int(&index)?;
            self.require(index.equals(Linear::var(enclave)))?;
            self.distinguish(enclave)?;
        }
        Ok(roots)
    }

    /// Forks on the word that a gift is.
    pub fn subject(&mut self, node: Node) -> Flow<Word> {
        self.instantiate(node, None)?.pop().map_or_else(|| stuck("a gift has no word"), |(_, word)| Ok(word))
    }
}
