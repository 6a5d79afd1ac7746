//! The plan that leads the checker the way that the engine went.

use cerisier_image::{Direction, Hint};
use cerisier_infer::expr::{Expr, cap, data, direction};
use cerisier_infer::{Plan, jump_of};
use cerisier_isa::{Cap, Instr, Int, Perm, Word};
use cerisier_logic::{Closure, Formula, Place};
use rangemap::RangeSet;

use super::slots::Slots;
use super::{Translator, otype};
use crate::engine::certificate::{Case, Gift, Loc, Node, Power};
use crate::engine::claim::Spot;
use crate::engine::word::{self, Fill};

impl Translator<'_> {
    pub(super) fn plan(&self) -> Plan {
        let followed = &self.certificate.layout.enclaves;
        let mut foreign: Vec<Int> = self
            .trusted
            .iter()
            .filter(|identity| followed.iter().all(|it| it.value != **identity))
            .cloned()
            .collect();
        foreign.sort();
        let mut closures = Vec::new();
        for (_, closure) in self.closures() {
            closures.extend((!closures.contains(&closure)).then_some(closure));
        }
        let formula = Formula {
            constants: self.constants().into_iter().collect(),
            runnable: self.runnable().into_iter().collect(),
            entries: self.entries().collect(),
            hints: Vec::new(),
            snippets: self.snippets(),
            foreign,
            closures,
        };
        // Paths that the checker merges can come round once more for each other.
        let laps =
            self.record.laps.iter().filter(|(head, _)| !self.certificate.layout.loop_heads.contains(head));
        Plan {
            routes: self.routes(&formula),
            unrolled: laps.map(|(&head, &laps)| (head, 2 * laps + 2)).collect(),
            // No run of the engine has come back to those.
            other_rounds: Some(1),
            bare_heads: Vec::new(),
            actions: self.advances(),
            formula,
        }
    }

    /// The addresses that nothing writes, unless it is the adversary's `einit`.
    fn unwritten(&self) -> RangeSet<u32> {
        let layout = &self.certificate.layout;
        let mut written: RangeSet<u32> = self.granted(Power::Write).union(&layout.arenas).collect();
        written.extend(self.record.stored.iter().map(|&addr| addr..addr + 1));
        written.extend(
            layout
                .homes
                .keys()
                .filter_map(|loc| if let Loc::Cell(addr) = *loc { Some(addr..addr + 1) } else { None }),
        );
        written.gaps(&(0..self.image.addr_max.max(1))).collect()
    }

    /// The addresses that a capability which never changes is for, so that no sweep of them passes.
    pub(super) fn pinned(&self) -> RangeSet<u32> {
        let unwritten = self.unwritten();
        let pins = self.image.words().filter_map(|(addr, word)| {
            let range = word.footprint().filter(|range| !range.is_empty() && unwritten.contains(&addr))?;
            (range.contains(&addr) || !self.certificate.grants_at(Power::Execute, addr)).then_some(range)
        });
        pins.collect()
    }

    /// The addresses that trusted code has a capability for in the image. It may well keep that.
    pub(super) fn kept(&self) -> RangeSet<u32> {
        let kept = self.image.words().filter(|(addr, _)| !self.certificate.grants_at(Power::Write, *addr));
        kept.filter_map(|(_, word)| word.footprint()).filter(|range| !range.is_empty()).collect()
    }

    fn runnable(&self) -> RangeSet<u32> {
        let mut runnable: RangeSet<u32> = self.granted(Power::Execute).intersection(&self.kept()).collect();
        self.certificate.ranges(Power::Write).for_each(|range| runnable.remove(range.clone()));
        runnable
    }

    /// The addresses that the adversary may get to write.
    pub(super) fn shared(&self) -> RangeSet<u32> {
        let mut shared: RangeSet<u32> =
            self.granted(Power::Write).union(&self.granted(Power::Execute)).collect();
        self.runnable().into_iter().for_each(|range| shared.remove(range));
        shared
    }

    fn constants(&self) -> RangeSet<u32> {
        let mut constants = self.unwritten();
        self.shared().into_iter().for_each(|range| constants.remove(range));
        constants
    }

    /// A sentry for what the adversary can write is just more of its own code.
    pub(super) fn entries(&self) -> impl Iterator<Item = Cap> + use<> {
        let mut entries = Vec::new();
        for gift in self.certificate.gifts() {
            if let Gift::Entry { addr, base, end, origin } = gift
                && let entry = Cap::new(Perm::E, base, end, addr)
                && (matches!(origin, word::Origin::Enclave(_))
                    || !self.certificate.grants_at(Power::Write, addr))
                && !entries.contains(&entry)
            {
                entries.push(entry);
            }
        }
        entries.into_iter()
    }

    /// Each case of a closure whose size and code are known, with those.
    pub(super) fn closures(&self) -> Vec<(&Case, Closure)> {
        let classes = self
            .certificate
            .gifts()
            .filter_map(|gift| if let Gift::Closure(class) = gift { Some((gift, class)) } else { None });
        let cases = classes.flat_map(|(gift, class)| {
            self.certificate.cases(Node::Gift(gift)).iter().map(move |case| (case, class))
        });
        cases.filter_map(|(case, class)| Some((case, self.closure(case, class)?))).collect()
    }

    fn closure(&self, case: &Case, class: u32) -> Option<Closure> {
        let (slots, sentry) = (Slots::new(case), case.shape.roots.first()?.1.fields()?);
        let offset = |term| u32::try_from(slots.constant(&term)?).ok();
        let (size, start) =
            (offset(&sentry.end - &sentry.base)?, offset(&sentry.addr - case.shape.blocks.first()?.start())?);
        let codes =
            self.certificate.cases(Node::Object(class)).iter().map(|object| code(object, start, size));
        let code = codes
            .reduce(|x, y| x.into_iter().zip(y).take_while(|(x, y)| x == y).map(|(x, _)| x).collect())?;
        (offset(&sentry.addr - &sentry.base)? == 0 && !code.is_empty()).then_some(Closure { size, code })
    }

    /// The runs of instructions in blocks, but for those that another starts with.
    fn snippets(&self) -> Vec<Vec<Int>> {
        let runs = self
            .record
            .jumps
            .iter()
            .filter_map(|(_, to)| if let Spot::Block(run) = to { Some(run) } else { None });
        let mut snippets: Vec<_> = runs.filter(|run| !run.is_empty()).cloned().collect();
        snippets.sort_by(|x, y| y.cmp(x));
        snippets.dedup_by(|shorter, longer| longer.starts_with(shorter));
        snippets
    }

    fn routes(&self, formula: &Formula) -> Vec<(Place, Place)> {
        let places = |spot: &Spot| -> Vec<Place> {
            match spot {
                &Spot::Code(code, [base, end, addr]) => Vec::from_iter(
                    Perm::from_code(code.into()).map(|perm| Place::At(Cap::new(perm, base, end, addr))),
                ),
                Spot::Block(run) => {
                    let first = formula.snippets.iter().position(|snippet| snippet.starts_with(run));
                    Vec::from_iter(
                        first
                            .zip(run.len().checked_sub(1))
                            .map(|(first, step)| Place::InSnippet(first, step as u32)),
                    )
                }
                Spot::Closure => {
                    let kinds = formula.closures.iter().enumerate();
                    kinds
                        .map(|(kind, closure)| Place::InClosure(kind, closure.code.len() as u32 - 1))
                        .collect()
                }
            }
        };
        let mut routes = Vec::new();
        // The steps within a snippet go without saying.
        for (from, to) in
            self.record.jumps.iter().filter(|(_, to)| !matches!(to, Spot::Block(run) if run.len() > 1))
        {
            routes.extend(
                places(from)
                    .into_iter()
                    .flat_map(|from| places(to).into_iter().map(move |to| (jump_of(from), to))),
            );
        }
        routes
    }

    /// The engine takes the adversary to have each power from the start.
    fn advances(&self) -> Vec<Hint> {
        let mut words = Vec::new();
        let mut covered: RangeSet<u32> = self
            .image
            .adversary
            .iter()
            .map(|clause| clause.item.region())
            .filter(|range| !range.is_empty())
            .collect();
        for (power, perm) in [(Power::Write, Perm::RW), (Power::Execute, Perm::RX), (Power::Read, Perm::RO)] {
            let new: Vec<_> = self.certificate.ranges(power).flat_map(|range| covered.gaps(range)).collect();
            words.extend(
                new.iter().map(|range| Word::from(Cap::new(perm, range.start, range.end, range.start))),
            );
            covered.extend(new);
        }
        for (power, perm) in [(Power::Seal, Perm::S), (Power::Unseal, Perm::U)] {
            words.extend(
                self.certificate
                    .ranges(power)
                    .map(|range| Word::from(Cap::new(perm, range.start, range.end, range.start))),
            );
        }
        let gives = |word: Expr| direction(Direction::Gives, [word]);
        let mut actions: Vec<Expr> = words.iter().map(|word| gives(word.into())).collect();
        for gift in self.certificate.gifts() {
            if let Gift::Key { enclave, is_signing, power: Power::Unseal } = gift
                && let Some(identity) = self.identity(enclave)
            {
                let (own, next) =
                    (otype(identity, is_signing), otype(identity, false) + (1 + u32::from(is_signing)));
                let key = cap(Perm::U, &own, next, &own);
                actions.push(data(identity).differs(0).implies(gives(key)));
            }
        }
        actions.into_iter().filter_map(|action| action.hint(None)).collect()
    }
}

/// The instructions that `object` is known to have from `start` on, up to the first that jumps or is none.
fn code(object: &Case, start: u32, size: u32) -> Vec<Int> {
    let (slots, block) = (Slots::new(object), &object.shape.blocks[0]);
    let word_at = |offset: u32| {
        let index = block
            .cuts
            .iter()
            .rposition(|cut| slots.constant(&(cut - block.start())) == Some(offset.into()))?;
        let Fill::Cell { word: word::Word::Int(code), .. } = &block.pieces.get(index)?.fill else {
            return None;
        };
        cerisier_arith::int(&slots.constant(code)?)
    };
    let mut code: Vec<Int> = (start..start.saturating_add(size)).map_while(word_at).collect();
    let last = code.iter().position(|word| matches!(Instr::decode(word), None | Some(Instr::Jmp(_))));
    code.truncate(last.map_or(code.len(), |last| last + 1));
    code
}
