//! `emu --report`. The tests that need Chromium are ignored by default; `.ci/run` runs them.

mod common;

use std::process::Command;

use common::{CASE_STUDIES, Folder, example};
use serde_json::{Value, json};

const MARKUP: &str = "</script><img src=x onerror=\"document.title='taken'\"><!-- /* data */";

fn page(source: &str, options: &str) -> String {
    let folder = Folder::new().with("p.s", source);
    folder.run(&format!("emu p.s --report run.html {options}"));
    folder.text("run.html")
}

fn data(page: &str) -> Value {
    serde_json::from_str(page.split_once("application/json\">").unwrap().1.split_once("</script>").unwrap().0)
        .unwrap()
}

fn diagram(data: &Value) -> String {
    let party = |index: &Value| {
        index.as_u64().map_or("", |index| data["parties"][index as usize]["name"].as_str().unwrap())
    };
    let rows = data["events"].as_array().unwrap().iter().map(|event| {
        let (from, to) = (party(&event["from"]), party(&event["to"]));
        format!("{} {from} > {to}: {} {}\n", event["step"], event["label"], event["carries"])
    });
    rows.collect()
}

#[test]
fn the_diagrams_tell_the_protocols() {
    for name in CASE_STUDIES {
        insta::assert_snapshot!(name, diagram(&data(&page(&example(name), ""))));
    }
}

#[test]
fn a_callback_is_no_return() {
    let folder = Folder::new().with("p.s", example("flawed/reentry"));
    folder.run("attack p.s --runs 20000 -o exploit.s").exits(4);
    folder.run("emu p.s --adversary exploit.s --report run.html").exits(4);
    insta::assert_snapshot!(diagram(&data(&folder.text("run.html"))));
}

#[test]
fn a_page_needs_nothing_else_and_source_stays_data() {
    let page = page(&format!("halt ; {MARKUP}"), "");
    assert!(!page.contains("http:") && !page.contains("https:") && !page.contains("<img"));
    assert_eq!(data(&page)["sources"]["p.s"]["1"], format!("halt ; {MARKUP}"));
}

#[test]
fn a_long_run_is_cut_and_says_so() {
    let data = data(&page("jmp pc", "--max-steps 100000"));
    assert_eq!(data["frames"].as_array().unwrap().len(), 5001);
    assert!(data["notes"][0].as_str().unwrap().contains("the first 5000 of its 100000 steps"));
    assert_eq!(data["events"][1]["label"], "the run reached the limit of 100000 steps");
}

/// Opens `page` in Chromium, runs `script` there, and returns its value.
fn in_browser(page: &str, script: &str) -> Value {
    let driver = format!(
        "<script>
        const text = (selector) => document.querySelector(selector)?.textContent ?? null;
        const slide = (step) => {{
            document.getElementById('slider').value = step;
            document.getElementById('slider').dispatchEvent(new Event('input'));
        }};
        const result = JSON.stringify((() => {{ {script} }})());
        document.documentElement.textContent = '@@' + result.replace(/[<>&]/g, (c) => '\\\\u00' + c.charCodeAt(0).toString(16)) + '@@';
        </script></body>"
    );
    let folder = Folder::new().with("run.html", page.replace("</body>", &driver));
    let mut chromium = Command::new(std::env::var("CHROMIUM").unwrap_or("chromium".into()));
    chromium.args([
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
    ]);
    chromium.args(["--disable-sync", "--disable-quic", "--window-size=1400,900", "--dump-dom"]);
    // Chromium refuses to run as root with its sandbox on.
    #[cfg(unix)]
    chromium.args(
        (std::os::unix::fs::MetadataExt::uid(&folder.path.metadata().unwrap()) == 0)
            .then_some("--no-sandbox"),
    );
    chromium
        .arg(format!("--user-data-dir={}", folder.path.join("profile").display()))
        .arg(folder.path.join("run.html"));
    let dom =
        String::from_utf8(chromium.output().expect("`chromium` on PATH, or its path in CHROMIUM").stdout)
            .unwrap();
    serde_json::from_str(dom.split("@@").nth(1).unwrap()).expect("the page's script ran to its end")
}

#[test]
#[ignore = "needs Chromium"]
fn the_slider_drives_source_registers_diagram_and_map() {
    let script = "
        const look = () => [text('#now b'), text('#source .current').replace(/^\\d+ */, '').split(/ *;/)[0],
            text('#registers [data-register=r11] span'), text('#diagram .event.current .label, #diagram .event.current text:last-child'),
            text('#map').includes('private key of enclave')];
        const seen = [25, 53, 3].map((step) => (slide(step), look()));
        document.getElementById('next-event').click();
        document.dispatchEvent(new KeyboardEvent('keydown', { key: 'ArrowRight' }));
        return [...seen, look()];";
    let launch = "launch r11 r20 enclave.base enclave.data enclave.end";
    let expected = json!([
        ["step 25", launch, "(E, 141, 168, 142)", "einit: soc_id", true],
        ["step 53", "sign r1 r2", "(E, 141, 168, 142)", "seals 42", true],
        ["step 3", "sentry r1 callback", null, null, false],
        ["step 7", "mov r10 r1", null, "adversary.main", false],
    ]);
    assert_eq!(in_browser(&page(&example("soc"), ""), script), expected);
}

#[test]
#[ignore = "needs Chromium"]
fn markup_in_a_program_is_shown_as_text() {
    let script = "slide(1); return [document.title, document.images.length, text('#source .current'), text('#ending').includes('<img')];";
    assert_eq!(
        in_browser(&page(&format!("fail ; {MARKUP}"), ""), script),
        json!(["p.s", 0, format!("1fail ; {MARKUP}"), true])
    );
}

#[test]
#[ignore = "needs Chromium"]
fn a_page_opens_at_the_violation() {
    for (limit, step) in [(3, "step 8"), (10_000, "step 29999")] {
        let source = format!("mov r2 pc\nadd r1 r1 1 ; here\njmp r2\n%invariant r1 < {limit}");
        let script = "return [text('#now b'), text('#source .current')];";
        assert_eq!(in_browser(&page(&source, ""), script), json!([step, "2add r1 r1 1 ; here"]));
    }
}
