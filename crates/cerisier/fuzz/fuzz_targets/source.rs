//! Any bytes as source. What assembles must also survive the disassembler.
#![no_main]

use cerisier_asm::{NoIncludes, Options, Source, assemble, disassemble};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let build = |bytes: &[u8]| assemble(Source::new("a.s", bytes), &Options::default(), &mut NoIncludes);
    match build(bytes) {
        Ok(assembly) => {
            cerisier_fuzz::exercise(&assembly.image);
            let again = build(disassemble(&assembly.image).to_string().as_bytes()).unwrap();
            assert!(again.image.words().eq(assembly.image.words()));
        }
        Err(report) => {
            assert!(report.diagnostics().iter().any(|diagnostic| diagnostic.is_error()));
            cerisier_fuzz::assert_printable(&report.to_string());
        }
    }
});
