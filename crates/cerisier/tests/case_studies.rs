//! The three case studies: what they do with an honest adversary, and where they stop a cheating one.

mod common;

use common::{CASE_STUDIES, Folder, edit, example};

#[test]
fn each_halts_with_its_flag_down() {
    for name in CASE_STUDIES {
        let folder = Folder::new().with("study.s", example(name) + "%expect mem[assert.flag] == 0\n");
        folder.run("asm study.s -o study.bin").exits(0);
        assert_eq!(folder.run("emu study.bin --json").exits(0).json()["status"], "halted");
        folder.run("test study.bin").exits(0);
    }
}

#[test]
fn listings_and_traces() {
    let folder = Folder::project("asm-examples");
    for name in CASE_STUDIES {
        insta::assert_snapshot!(
            format!("{name}_listing"),
            folder.run(&format!("asm {name}.s --listing")).exits(0).stdout
        );
        insta::assert_snapshot!(
            format!("{name}_trace"),
            folder.run(&format!("emu {name}.s --trace")).exits(0).stdout
        );
    }
}

/// An enclave of a case study, the register that gets its sentry, and the check that attests it first.
struct Target {
    study: &'static str,
    enclave: &'static str,
    sentry: &'static str,
    check: &'static str,
}

const TARGETS: [Target; 5] = [
    Target { study: "soc", enclave: "enclave", sentry: "r11", check: "attest r1 soc_id" },
    Target {
        study: "mutual_attestation",
        enclave: "a",
        sentry: "r11",
        check: "table table\n    attest r1 r5",
    },
    Target { study: "mutual_attestation", enclave: "b", sentry: "r12", check: "1) table\n    attest r1 r5" },
    Target { study: "sensor", enclave: "reader", sentry: "r11", check: "attest r1 reader_id" },
    Target { study: "sensor", enclave: "transformer", sentry: "r12", check: "attest r1 transformer_id" },
];

impl Target {
    fn launch(&self) -> String {
        format!("launch {0} r20 {1}.base {1}.data {1}.end", self.sentry, self.enclave)
    }

    /// The study with `cheat` in place of this enclave's launch. r21 covers `spare`, which holds `material`.
    fn cheating(&self, cheat: &str, material: &str) -> String {
        let source = edit(&example(self.study), &self.launch(), cheat);
        let source = edit(
            &source,
            "mov r20 r0",
            "mov r20 r0\n mov r21 r0\n subseg r20 main spare\n subseg r21 spare end",
        );
        edit(&source, "%scope adversary\nend:", &format!("spare:\n{material}\n%scope adversary\nend:"))
    }
}

/// Checks that `source` fails, with the fault `kind`, on the line where `check` ends.
#[track_caller]
fn assert_stops(source: &str, kind: &str, check: &str) {
    let output = Folder::new().pipe("emu - --json", source).exits(1);
    let line = source[..source.find(check).unwrap() + check.len()].lines().count();
    let fault = &output.json()["fault"];
    assert_eq!(
        (fault["kind"].as_str(), fault["source"]["line"].as_u64()),
        (Some(kind), Some(line as u64)),
        "{}",
        output.stderr
    );
}

#[test]
fn an_enclave_with_one_word_changed_is_refused() {
    for target in TARGETS {
        // The enclave still works: its first `mov r29 0`, in a `ret`, now leaves a 1.
        let cheat = format!(
            "carve r22 r20 RW {0}.base {0}.data
             next: lea r22 1\n load r23 r22\n branch_ne r23 encode(mov r29 0) next
             store r22 encode(mov r29 1)\n mov r22 0\n {1}",
            target.enclave,
            target.launch()
        );
        assert_stops(&target.cheating(&cheat, ""), "fail", target.check);
    }
}

#[test]
fn the_same_code_at_another_address_is_refused() {
    for target in TARGETS {
        let cheat = format!(
            "carve r22 r20 RO {0}.base {0}.data\n carve r23 r21 RW spare (spare + 200)
             next: load r24 r22\n store r23 r24\n lea r22 1\n lea r23 1\n geta r24 r22\n branch_lt r24 {0}.data next
             mov r22 0\n mov r23 0\n launch {1} r21 spare (spare + {0}.data - {0}.base) (spare + 200)",
            target.enclave, target.sentry
        );
        assert_stops(&target.cheating(&cheat, "%zero 200"), "fail", target.check);
    }
}

#[test]
fn a_result_signed_by_an_impostor_is_refused() {
    for target in TARGETS {
        let impostor = "#0\n message r1 42\n sign r1 r2\n ret\n impostor_data: #0";
        let cheat = format!("launch {} r21 spare impostor_data (impostor_data + 1)", target.sentry);
        assert_stops(&target.cheating(&cheat, impostor), "fail", target.check);
    }
}

#[test]
fn a_second_capability_to_an_enclave_is_refused() {
    for target in TARGETS {
        for part in ["base", "data"] {
            let cheat =
                format!("carve r9 r20 RW {0}.{part} ({0}.{part} + 1)\n {1}", target.enclave, target.launch());
            assert_stops(&target.cheating(&cheat, ""), "not_exclusive", &target.launch());
        }
    }
}

#[test]
fn a_second_capability_to_the_sensor_is_refused() {
    assert_stops(&edit(&example("sensor"), "mov r20 0", "mov r9 0"), "fail", "require_unique r1");
}

#[test]
fn what_an_enclave_says_cannot_pass_for_what_it_heard() {
    let source = edit(&example("mutual_attestation"), "mov r13 r3", "mov r13 r1");
    assert_stops(&source, "fail", "require_eq r29 $kind");
}
