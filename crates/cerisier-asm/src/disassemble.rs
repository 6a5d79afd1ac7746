//! An image as source that assembles to the same memory, registers, limits and contracts.

use std::fmt::{self, Display};

use cerisier_image::{Adversary, Image, Names};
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
        write_directives(f, image, &names)?;
        // These say which enclaves are the program's own, even where nothing else mentions them.
        for (number, own) in image.own_enclaves().iter().enumerate().filter(|_| image.adversary.is_some()) {
            writeln!(f, "%define identity_{number} identity({}, {})", own.range.start, own.range.end)?;
        }
        writeln!(f)?;
        let mut labels = image.debug.labels.iter().peekable();
        let mut next = 0;
        for (addr, word) in image.words() {
            if addr != next {
                writeln!(f, "%org {addr}")?;
            }
            while let Some(label) = labels.next_if(|label| label.addr <= addr) {
                if label.addr == addr {
                    writeln!(f, "; {}:", label.name)?;
                }
            }
            writeln!(f, "    {:<31} ; {addr}", statement(image, addr, word, &names))?;
            next = addr + 1;
        }
        Ok(())
    })
}

fn write_directives(f: &mut fmt::Formatter<'_>, image: &Image, names: &Names) -> fmt::Result {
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
    image.contracts.iter().try_for_each(|clause| writeln!(f, "{}", clause.item.directive(Some(names))))?;
    image.expectations.iter().try_for_each(|clause| writeln!(f, "{}", clause.item.directive(Some(names))))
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
