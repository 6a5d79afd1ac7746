//! The conformance vectors, on both ways of running, and through the disassembler.

mod common;

use cerisier_asm::{NoIncludes, Options, Source, assemble, disassemble};
use cerisier_check::Run;
use cerisier_debug::View;
use cerisier_emu::Limits;
use cerisier_image::Image;
use common::Folder;
use serde_json::Value;

fn vectors() -> Vec<(Value, Image)> {
    let vectors = include_str!("vectors.jsonl").lines().map(|line| {
        let vector: Value = serde_json::from_str(line).unwrap();
        let mut options = Options::default();
        options.mem_size = vector["mem_size"].as_u64().map(|size| size as u32);
        options.otype_max = vector["otype_max"].as_u64().map(|max| max as u32);
        let image = build(vector["source"].as_str().unwrap(), &options);
        (vector, Image::from_bytes(&image.to_bytes()).unwrap())
    });
    let vectors: Vec<_> = vectors.collect();
    assert_eq!(vectors.len(), 1286);
    vectors
}

fn build(source: &str, options: &Options) -> Image {
    assemble(Source::new("test.s", source), options, &mut NoIncludes)
        .unwrap_or_else(|report| panic!("{report}"))
        .image
}

fn check_vectors(finish: fn(&mut Run)) {
    for (vector, image) in vectors() {
        let mut run = Run::new(&image, Limits::DEFAULT.with_max_steps(vector["max_steps"].as_u64().unwrap()));
        finish(&mut run);
        let mut json = Vec::new();
        View::new(&image).write_state(&mut json, &run).unwrap();
        let mut state: Value = serde_json::from_slice(&json).unwrap();
        state["registers"].as_object_mut().unwrap().retain(|_, word| word != "0");
        for (key, expected) in vector["expect"].as_object().unwrap() {
            assert_eq!(&state[key], expected, "{key} of vector {}", vector["name"]);
        }
    }
}

#[test]
fn vectors_step_by_step() {
    check_vectors(|run| while run.step().is_some() {});
}

#[test]
fn vectors_on_the_fast_loop() {
    check_vectors(|run| _ = run.finish());
}

#[test]
fn disassembly_reassembles_to_the_same_program() {
    let mut images: Vec<_> = vectors().into_iter().map(|(_, image)| image).collect();
    let scratch = Folder::new();
    for path in [
        "asm-examples",
        "asm-examples/first-steps",
        "asm-examples/flawed",
        "asm-examples/systems",
        "crates/cerisier/tests/programs/language",
    ] {
        let folder = Folder::project(path);
        for file in folder.files(".s") {
            assert!(
                folder
                    .command(&format!("asm {file} -o"))
                    .arg(scratch.path.join("a.bin"))
                    .status()
                    .unwrap()
                    .success()
            );
            images.push(Image::from_bytes(&scratch.read("a.bin")).unwrap());
        }
    }
    for image in images {
        for image in [image.stripped(), image] {
            let source = disassemble(&image).to_string();
            assert!(build(&source, &Options::default()).stripped() == image.stripped(), "{source}");
        }
    }
}
