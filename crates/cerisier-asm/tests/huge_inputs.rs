//! Inputs too large to keep as files. Each gets the right result, or a short refusal that names the limit.

use cerisier_asm::{Includes, Options, Source, assemble};

/// Every file includes the next.
struct Endless;

impl Includes for Endless {
    fn read(&mut self, name: &str, _from: &str) -> Result<Source, String> {
        Ok(Source::new(name, format!("%include \"{}\"", name.parse::<u32>().unwrap() + 1)))
    }
}

fn first_word(source: String) -> Result<Option<i64>, String> {
    let assembly = assemble(Source::new("a.s", source), &Options::default(), &mut Endless);
    assembly.map(|assembly| assembly.image.word(0).as_i64()).map_err(|report| report.to_string())
}

#[track_caller]
fn assert_refused(source: String, reason: &str) {
    let errors = first_word(source).unwrap_err();
    assert!(errors.contains(reason) && errors.len() < 20_000, "{errors:.2000}");
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

#[test]
fn long_chains_get_their_value() {
    assert_eq!(first_word(format!("#0{}", " + 1".repeat(200_000))), Ok(Some(200_000)));
    assert_eq!(first_word(format!("#{}7", "-".repeat(200_000))), Ok(Some(7)));
    assert_eq!(first_word(format!("#{}7{}", "(".repeat(256), ")".repeat(256))), Ok(Some(7)));
    let defines = lines(100_000, |n| format!("%define D{n} D{} + 1", n + 1));
    assert_eq!(first_word(format!("#D0\n{defines}%define D100000 0")), Ok(Some(100_000)));
    let doubling = lines(60, |n| format!("%macro m{n}(x: expr)\nm{} ($x + $x)\n%endmacro", n + 1));
    assert_eq!(first_word(format!("m0 1\n{doubling}%macro m60(x: expr)\n#$x\n%endmacro")), Ok(Some(1 << 60)));
}

#[test]
fn nesting_stops_at_its_limit() {
    const REASON: &str = "nesting limit of 256";
    assert_refused(format!("#{}7{}", "(".repeat(200_000), ")".repeat(200_000)), REASON);
    assert_refused("%scope a\n".repeat(200_000), REASON);
    assert_refused("%macro m()\n%scope a\n%scope b\nm\n%endscope\n%endscope\n%endmacro\nm".into(), REASON);
    assert_refused("%include \"0\"".into(), REASON);
}

#[test]
fn sizes_stop_at_their_limits() {
    assert_refused(lines(100_000, |n| format!("%define D{n} D{}", (n + 1) % 100_000)), "(99992 more)");
    let doubling = lines(60, |n| format!("%macro m{n}()\nlabel: m{0}\nm{0}\n%endmacro", n + 1));
    assert_refused(format!("m0\n{doubling}%macro m60()\nhalt\n%endmacro"), "with this call alone");
    assert_refused("hlt\n".repeat(200_000), "stopped after 100 errors");
    assert_refused("@\n".repeat(200_000), "stopped after 100 errors");
    assert_refused(format!("#{}", "9".repeat(1_000_001)), "a million decimal digits");
    assert_refused(format!("#{}", "x".repeat(1_000_000)), "is not defined");
    assert_refused(format!("%invariant r1{}", " + r1".repeat(200_000)), "limit of 10,000 terms");
    assert_refused(lines(100, |n| format!("#identity({}, 1000000)", n + 100)), "limit on total work");
    assert_refused("mov r1 (1 << 268435000)".into(), "limit of 2^28 bits");
    assert_refused(" ".repeat((256 << 20) + 1), "limit of 256 MiB");
    assert_refused(
        format!("%macro m({})\n%endmacro", lines(300, |n| format!("p{n}: reg")).trim().replace('\n', ",")),
        "256 parameters",
    );
}
