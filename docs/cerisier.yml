# Save this as .github/workflows/cerisier.yml. Set two variables of your repository: CERISIER_GIT to the URL that
# you cloned cerisier from, and CERISIER_COMMIT to the commit that you use.
name: cerisier
on: [push, pull_request]
permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/cache@v4
        id: cache
        with:
          path: ~/.cargo/bin/cerisier
          key: cerisier-${{ runner.os }}-${{ vars.CERISIER_COMMIT }}
      - name: Install cerisier
        if: steps.cache.outputs.cache-hit != 'true'
        env:
          URL: ${{ vars.CERISIER_GIT }}
          COMMIT: ${{ vars.CERISIER_COMMIT }}
        run: |
          rustup toolchain install stable --profile minimal
          cargo +stable install --locked --git "$URL" --rev "$COMMIT" cerisier
      - name: Check each %expect line, proofs too
        run: cerisier test .
