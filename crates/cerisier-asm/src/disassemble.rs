//! An image as source that assembles to the same memory, registers, limits, contracts and hints.

use std::fmt::{self, Display};

use cerisier_image::{Adversary, Contract, Image, Names};
use cerisier_isa::{Instr, Reg, Word};

/// Source for `image`. Labels appear as comments, since every number in it is already resolved.
pub fn disassemble(image: &Image) -> impl Display {
    fmt::from_fn(move |f| {
        let mut identities = image.identities();
        // `--adversary` can replace the words that a symbol's identity measured.
        identities.retain(|identity| image.identity(identity.range.clone()).as_ref() == Ok(&identity.value));
        for identity in &mut identities {
            identity.name = format!("identity({}, {})", identity.range.start, identity.range.end);
        }
        let names = Names::exact(&image.debug, &identities);
        let mut contracts = placed_contracts(image).into_iter().peekable();
        let mut write_contracts = |f: &mut fmt::Formatter<'_>, place: Option<u32>| {
            std::iter::from_fn(|| contracts.next_if(|(own, _)| *own == place))
                .try_for_each(|(_, contract)| writeln!(f, "{}", contract.directive(Some(&names))))
        };
        write_settings(f, image, &names)?;
        write_contracts(f, None)?;
        image
            .expectations
            .iter()
            .try_for_each(|clause| writeln!(f, "{}", clause.item.directive(Some(&names))))?;
        image.hints().iter().try_for_each(|clause| writeln!(f, "{}", clause.item.directive(Some(&names))))?;
        // These say which enclaves are the program's own, even where nothing else mentions them.
        for (number, own) in image.own_enclaves().iter().enumerate().filter(|_| image.adversary.is_some()) {
            writeln!(f, "%define identity_{number} identity({}, {})", own.range.start, own.range.end)?;
        }
        writeln!(f)?;
        let mut labels = image.debug.labels.iter().peekable();
        let mut next = 0;
        for (addr, word) in shown_words(image) {
            if addr != next {
                writeln!(f, "%org {addr}")?;
            }
            while let Some(label) = labels.next_if(|label| label.addr <= addr) {
                if label.addr == addr {
                    writeln!(f, "; {}:", label.name)?;
                }
            }
            write_contracts(f, Some(addr))?;
            writeln!(f, "    {:<31} ; {addr}", statement(image, addr, word, &names))?;
            next = addr + 1;
        }
        Ok(())
    })
}

/// The contracts, each with the word that it goes before, if any. One that is no `%assert` stays behind the
/// latest that is, so that they keep their order.
fn placed_contracts(image: &Image) -> Vec<(Option<u32>, &Contract)> {
    let placed = image.contracts.iter().scan(None, |place, clause| {
        *place = asserted_address(&clause.item).or(*place);
        Some((*place, &clause.item))
    });
    let mut placed: Vec<_> = placed.collect();
    placed.sort_by_key(|(place, _)| *place);
    placed
}

fn asserted_address(contract: &Contract) -> Option<u32> {
    if let Contract::Assert { addr, .. } = contract { Some(*addr) } else { None }
}

/// The assembled words, and the 0 at an `%assert` whose word another adversary has taken away.
fn shown_words(image: &Image) -> Vec<(u32, &Word)> {
    let asserted = image.contracts.iter().filter_map(|clause| asserted_address(&clause.item));
    let mut words: Vec<_> = image.words().chain(asserted.map(|addr| (addr, image.word(addr)))).collect();
    words.sort_by_key(|(addr, _)| *addr);
    words.dedup_by_key(|(addr, _)| *addr);
    words
}

fn write_settings(f: &mut fmt::Formatter<'_>, image: &Image, names: &Names) -> fmt::Result {
    writeln!(f, "%mem_size {}\n%otype_max {}", image.addr_max, image.otype_max)?;
    if image.enclave_counter > 0 {
        writeln!(f, "%enclave_counter {}", image.enclave_counter)?;
    }
    for reg in Reg::all().filter(|&reg| reg == Reg::PC || !image.register(reg).is_zero()) {
        writeln!(f, "%reg {reg} := {}", names.word(image.register(reg)))?;
    }
    if let Some(Adversary { base, code_end, end }) = image.adversary.as_ref().map(|clause| clause.item) {
        writeln!(f, "%adversary {base} {code_end} {end}")?;
    }
    Ok(())
}

fn statement(image: &Image, addr: u32, word: &Word, names: &Names) -> String {
    let may_be_code = image.debug.origin(addr).is_none_or(|origin| origin.is_instruction);
    match word.as_int() {
        Some(int) => Instr::decode(&int)
            .filter(|_| may_be_code)
            .map_or_else(|| format!("#{}", names.int(&int)), |instr| names.instr(&instr).to_string()),
        None => word.to_string(),
    }
}
