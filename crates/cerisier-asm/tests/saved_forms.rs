//! However a file was saved or typed, it is the same program.

use cerisier_asm::{NoIncludes, Options, Source, assemble};
use cerisier_image::Image;

const CLEAN: &str = "; café\n%define offset 4\nfirst: sub r1 r2 -1\n  lea r1 (offset - first)\n  halt\n";

fn build(bytes: impl Into<Vec<u8>>) -> Result<Image, String> {
    let assembly = assemble(Source::new("a.s", bytes), &Options::default(), &mut NoIncludes);
    assembly.map(|assembly| assembly.image).map_err(|report| report.to_string())
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn the_image_has_the_same_bytes() {
    let marked = format!("\u{feff}{CLEAN}");
    let forms: [Vec<u8>; 12] = [
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.trim_end().into(),
        format!("{CLEAN}\x1a").into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
        CLEAN.chars().map(|c| c as u8).collect(),
        CLEAN.replace(' ', "\u{a0}").into(),
        CLEAN.replace('-', "−").into(),
        CLEAN.replace("ff", "ﬀ").replace("first", "ﬁrst").into(),
    ];
    for form in forms {
        assert_eq!(
            build(form.clone()).map(|image| image.to_bytes()),
            Ok(build(CLEAN).unwrap().to_bytes()),
            "{form:?}"
        );
    }
}

#[test]
fn only_the_embedded_source_differs() {
    let shift_jis = [b"; \x93\xfa\x96\x7b\n", CLEAN.replace('é', "e").as_bytes()].concat();
    let forms = [
        CLEAN.replace(' ', "\t"),
        CLEAN.replace("sub r1 r2", "SUB R1, R2,"),
        CLEAN.replace("%define", "%DEFINE"),
    ];
    for form in forms.map(String::into_bytes).into_iter().chain([shift_jis]) {
        assert_eq!(build(form).unwrap().stripped(), build(CLEAN).unwrap().stripped());
    }
}

#[test]
fn control_characters_are_named_and_never_shown_raw() {
    let errors = build("mov r1 \x1b[2J ; \x07 \u{9b} \u{202e}\n%include \"\x1b]0;\"").unwrap_err();
    assert!(errors.contains("unexpected control character U+001B"), "{errors}");
    assert!(!errors.contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']));
    let image = build("halt ; \x1b[2J").unwrap();
    assert_eq!(image.debug.sources.files()[0].text(), "halt ; ␛[2J\n");
    assert!(build(b"\xff\xfe\0\0h\0\0\0".to_vec()).unwrap_err().contains("UTF-32"));
}
