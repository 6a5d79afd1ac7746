//! The checks on an image that was read. They establish what the assembler guarantees of its own output.

use cerisier_isa::hash::BLOCK_BITS;
use cerisier_isa::{MAX_OTYPE, Reg, Word};

use crate::{Adversary, Contract, DebugInfo, Hint, Identity, Image, Span, Term, is_printable};

/// Macros and includes each nest this deep at most.
const MAX_EXPANSION_DEPTH: u16 = 512;

type Verdict = Result<(), &'static str>;

impl Image {
    /// Whether each field of `word` is an address, or an otype, of this program's machine.
    pub fn admits(&self, word: &Word) -> bool {
        let otype_fits = word.as_sealed().is_none_or(|(otype, _)| otype <= self.otype_max);
        let fields_fit = word.fields().is_none_or(|cap| {
            let max = if cap.perm.is_sealing() { self.otype_max } else { self.addr_max };
            cap.base.max(cap.end).max(cap.addr) <= max
        });
        otype_fits && fields_fit
    }

    pub(crate) fn validate(&self) -> Verdict {
        require(self.otype_max <= MAX_OTYPE, "its largest otype passes 24 bits")?;
        require(self.enclave_counter <= self.otype_max.div_ceil(2), "its enclave counter passes its otypes")?;
        validate_identities(&self.kept_identities, self.addr_max)?;
        validate_identities(self.own_enclaves.as_deref().unwrap_or_default(), self.addr_max)?;
        require(self.registers.len() == Reg::COUNT, "it does not have 33 registers")?;
        let mut end = 0;
        for segment in &self.segments {
            require(end <= segment.start.into(), "its segments are out of order")?;
            end = segment.end();
        }
        require(end <= self.addr_max.into(), "it has words past the end of memory")?;
        let mut words = self.registers.iter().chain(self.words().map(|(_, word)| word));
        require(words.all(|word| self.admits(word)), "a capability reaches past the machine's limits")?;
        self.validate_contracts()?;
        self.validate_conditions()?;
        self.debug.validate(self.addr_max)
    }

    fn validate_contracts(&self) -> Verdict {
        let ordered =
            |bounds: &[u32]| bounds.is_sorted() && bounds.iter().all(|&bound| bound <= self.addr_max);
        if let Some(Adversary { base, code_end, end }) = self.adversary.as_ref().map(|clause| clause.item) {
            require(ordered(&[base, code_end, end]), "the adversary's bounds are out of order")?;
        }
        for clause in &self.contracts {
            if let Contract::Private(range) = &clause.item {
                require(ordered(&[range.start, range.end]), "a private region's bounds are out of order")?;
            }
            if let Contract::Assert { addr, .. } = clause.item {
                require(addr < self.addr_max, "an assertion lies past the end of memory")?;
            }
        }
        let spans = self.contracts.iter().map(|clause| clause.span);
        let spans = spans.chain(self.expectations.iter().map(|clause| clause.span));
        let spans = spans.chain(self.hints.iter().map(|clause| clause.span));
        self.debug.validate_spans(spans.chain(self.adversary.iter().map(|clause| clause.span)).flatten())
    }

    fn validate_conditions(&self) -> Verdict {
        let mut terms = self.conditions().flat_map(|condition| condition.terms());
        require(!terms.any(Term::is_ghostly), "only a hint may read the ghost state")?;
        for Hint { at, condition } in self.hints.iter().map(|clause| &clause.item) {
            require(at.is_none_or(|addr| addr < self.addr_max), "a hint lies past the end of memory")?;
            let is_allowed = |term: &Term| match term {
                Term::It | Term::Old | Term::Steps | Term::SealingOType => false,
                Term::Reg(_) => at.is_some(),
                Term::Direction(kind, count) => kind.takes(usize::from(*count)),
                _ => true,
            };
            require(condition.terms().iter().all(is_allowed), "a hint reads what no hint may")?;
        }
        let all = self.conditions().chain(self.hints.iter().map(|clause| &clause.item.condition));
        let mut binders = all.flat_map(|condition| condition.terms()).filter_map(Term::binder);
        let is_name = |name: &str| !name.is_empty() && name.chars().all(is_printable);
        require(binders.all(|binder| is_name(binder.name())), "a variable has no printable name")
    }
}

impl DebugInfo {
    fn validate(&self, addr_max: u32) -> Verdict {
        let mut end = 0;
        for file in &self.sources.files {
            require(u64::from(file.start) == end, "its source files are out of order")?;
            end += file.text.len() as u64;
            let is_text = file.text.chars().all(|c| is_printable(c) || c == '\n' || c == '\t');
            require(is_text && end <= u32::MAX.into(), "its source holds control characters")?;
        }
        let mut names = (self.sources.files.iter().map(|file| &file.name))
            .chain(self.labels.iter().map(|label| &label.name))
            .chain(self.constants.iter().map(|constant| &constant.name))
            .chain(self.identities.iter().map(|identity| &identity.name));
        require(names.all(|name| name.chars().all(is_printable)), "a name holds control characters")?;
        require(self.labels.is_sorted_by_key(|label| label.addr), "its labels are out of order")?;
        require(self.origins.is_sorted_by(|a, b| a.addr < b.addr), "its source map is out of order")?;
        validate_identities(&self.identities, addr_max)?;
        self.validate_expansions()?;
        let spans = self.origins.iter().map(|origin| origin.span);
        self.validate_spans(spans.chain(self.expansions.iter().map(|expansion| expansion.span)))
    }

    fn validate_expansions(&self) -> Verdict {
        const BROKEN: &str = "a chain of macro calls is broken";
        let mut depths: Vec<u16> = Vec::new();
        for expansion in &self.expansions {
            let above = expansion.parent.map_or(Some(0), |parent| depths.get(parent as usize).copied());
            depths.push(above.filter(|&depth| depth < MAX_EXPANSION_DEPTH).ok_or(BROKEN)? + 1);
        }
        let mut used = self.origins.iter().filter_map(|origin| origin.expansion);
        require(used.all(|index| (index as usize) < depths.len()), BROKEN)
    }

    fn validate_spans(&self, mut spans: impl Iterator<Item = Span>) -> Verdict {
        require(spans.all(|span| self.sources.locate(span).is_some()), "it points outside its source")
    }
}

fn validate_identities(identities: &[Identity], addr_max: u32) -> Verdict {
    let is_measurable = |Identity { range, value, .. }: &Identity| {
        !range.is_empty() && range.end <= addr_max && range.len() as u64 * BLOCK_BITS == value.bits()
    };
    require(identities.iter().all(is_measurable), "an identity has an impossible range")
}

fn require(condition: bool, otherwise: &'static str) -> Verdict {
    if condition { Ok(()) } else { Err(otherwise) }
}
