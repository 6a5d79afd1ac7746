# List the recipes
default:
    @just --list

# Run the secure outsourced computation with a trace
run:
    cargo run --release -- emu asm-examples/soc.s --trace

# Run all tests
test:
    cargo test --workspace

# Run all that CI runs
ci:
    bash .ci/run

# Have Rocq check its library against the emulator, and refutations against their statements
rocq:
    cargo test -p cerisier --test kernel -- --include-ignored

# Check that the crates build, test and install from their packages alone
packages:
    bash .ci/packages

# Rewrite the snapshots; read `git diff` before keeping them
snapshots:
    INSTA_UPDATE=always cargo test --workspace

# Measure speed, beside lua5.4 and luajit where installed
bench *groups:
    cargo bench --bench speed -- {{groups}}

# Measure how long `attack` takes on each flawed program
bench-attack:
    cargo bench --bench attack

# Measure the verdicts of `prove` on the sound and flawed programs
bench-verdicts:
    cargo bench --bench verdicts

# Measure how the time of a proof grows with the program; words pick rows
bench-scale *rows:
    cargo bench --bench scale -- {{rows}}

# Measure the built-in solver on the queries of the hinted examples
bench-solver:
    #!/usr/bin/env bash
    set -euo pipefail
    cargo build --release
    queries=$(mktemp -d)
    trap 'rm -r "$queries"' EXIT
    for file in $(grep -l '^%expect proved' asm-examples/hinted/*.s); do
        target/release/cerisier prove "$file" --time 600 --smt "$queries/$(basename "$file" .s)" >/dev/null
    done
    cargo bench -p cerisier-smt --bench queries -- "$queries"/*

# Check that no mutant of an example is both proved and broken, with the engine or with the templates as the finder
mutants count="5400" first_seed="0":
    cargo bench --bench mutants -- {{count}} {{first_seed}}
    cargo bench --bench mutants -- {{count}} {{first_seed}} --without-engine

# Check the same for mutants of the hinted examples, most with a changed hint
hint-mutants count="560" first_seed="0":
    cargo bench --bench hints -- {{count}} {{first_seed}}

# Check that no generated program is both proved and broken; a count of 1 prints the program
generated count="5040" first_seed="0":
    cargo bench --bench generated -- {{count}} {{first_seed}}
    cargo bench --bench generated -- {{count}} {{first_seed}} --without-engine

# Package the VS Code extension as target/cerisier.vsix; needs npm
vscode:
    mkdir -p target
    cd crates/cerisier-lsp/vscode && npm install --no-package-lock --no-audit --no-fund \
        && npx --yes @vscode/vsce@2.32.0 package --allow-missing-repository --skip-license -o ../../../target/cerisier.vsix

# Fuzz `source` or `image`; needs cargo-fuzz and a nightly compiler
fuzz target seconds="600":
    #!/usr/bin/env bash
    set -euo pipefail
    cargo build --release
    cd crates/cerisier
    mkdir -p fuzz/corpus/{source,image}
    for file in $(find tests ../../asm-examples -name '*.s' ! -name 'too_m*' ! -name '*limit.s'); do
        seed=$(basename "$(dirname "$file")")-$(basename "$file")
        cp "$file" "fuzz/corpus/source/$seed"
        ../../target/release/cerisier asm "$file" -o "fuzz/corpus/image/$seed" 2>/dev/null || true
    done
    # All the code is safe Rust, so a sanitizer would only cost speed.
    cargo +nightly fuzz run --sanitizer none --debug-assertions {{target}} -- -max_total_time={{seconds}} -timeout=25 -max_len=8192
