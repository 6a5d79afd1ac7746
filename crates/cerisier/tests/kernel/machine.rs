//! The library's machine ends each run in the state in which the emulator does.

use cerisier_asm::{NoIncludes, Options, Source, assemble};
use cerisier_emu::{Limits, Machine, Status};
use cerisier_image::Image;
use cerisier_isa::Reg;
use serde_json::Value;

use crate::coq::{Case, assert_all, list, option, pairs};

pub fn image(source: &str, mem_size: Option<u32>, otype_max: Option<u32>) -> Option<Image> {
    let mut options = Options::default();
    (options.mem_size, options.otype_max) = (mem_size, otype_max);
    assemble(Source::new("p.s", source), &options, &mut NoIncludes).ok().map(|assembly| assembly.image)
}

/// The machine after `steps`, or when it stops.
pub fn after(image: &Image, steps: u64) -> Machine {
    let mut run = cerisier_check::Run::new(image, Limits::DEFAULT);
    run.run_to(steps);
    run.into_machine()
}

pub fn case(name: String, image: &Image, steps: u64) -> Case {
    let listed = |machine: &Machine| {
        let registers = pairs(Reg::all().map(|reg| (reg, machine.register(reg))));
        let memory = pairs(machine.words_in(0..image.addr_max));
        let table = list(machine.enclaves().iter().map(|it| option(it.is_live.then_some(&it.identity))));
        format!("(Listed {registers} {memory} {table} {})", machine.enclave_counter())
    };
    let (start, end) = (after(image, 0), after(image, steps));
    let is_running = !matches!(end.status(), Status::Halted | Status::Failed(_));
    let limits = format!("(Limits {} {})", image.addr_max, image.otype_max);
    let actual = format!("goes {limits} {} {} {is_running} {}", listed(&start), end.steps(), listed(&end));
    Case { name: format!("{name}\n{actual}"), definitions: String::new(), actual, expected: "true".into() }
}

#[test]
#[ignore = "needs coqc"]
fn it_agrees_on_the_conformance_vectors() {
    let cases = include_str!("../vectors.jsonl").lines().map(|line| {
        let vector: Value = serde_json::from_str(line).unwrap();
        let number = |key: &str| vector[key].as_u64().map(|number| number as u32);
        let image = image(vector["source"].as_str().unwrap(), number("mem_size"), number("otype_max"));
        case(vector["name"].to_string(), &image.unwrap(), vector["max_steps"].as_u64().unwrap())
    });
    assert_all(&cases.collect::<Vec<_>>());
}
