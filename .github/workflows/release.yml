# Builds the command and the wheel for each system, and tries both there. A tag such as v0.2.0 also
# makes a draft release with those files. Nothing goes to crates.io or PyPI.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    name: ${{ matrix.target }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-22.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-22.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: windows-2022, target: x86_64-pc-windows-msvc }
          - { runner: macos-15, target: aarch64-apple-darwin }
    env:
      TARGET: ${{ matrix.target }}
      # The checked-in PTX runs on the oldest supported driver.
      QUICKMARCH_NVCC: "off"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"

      - name: Build the command
        env:
          CARGO_PROFILE_RELEASE_STRIP: "true"
          # It then needs no Visual C++ runtime.
          CARGO_TARGET_X86_64_PC_WINDOWS_MSVC_RUSTFLAGS: -C target-feature=+crt-static
        run: |
          rustup default stable
          cargo install --locked --path . --target "$TARGET" --root built

      - name: Try the command
        run: |
          built/bin/quickmarch doctor
          built/bin/quickmarch mesh examples/knot.nrrd --close -o command.ply

      - name: Pack the command
        run: |
          name=quickmarch-$TARGET
          mkdir dist "$name"
          cp -R built/bin/* README.md LICENSE-* docs "$name"
          if [[ $RUNNER_OS == Windows ]]; then
            7z a "dist/$name.zip" "$name"
          else
            tar -czf "dist/$name.tar.gz" "$name"
          fi

      - name: Build the wheel
        uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2_28"
          args: --release --out wheels

      - name: Try the wheel
        run: |
          python -m pip install wheels/*.whl
          python -m quickmarch mesh examples/knot.nrrd --close -o wheel.ply
          cmp command.ply wheel.ply
          python -c 'import quickmarch as q; assert q.extract(q.read("examples/knot.nrrd"), close=True).watertight'
          cp wheels/*.whl dist

      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist
          if-no-files-found: error

  release:
    name: Draft the release
    if: github.ref_type == 'tag'
    needs: build
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - name: Check that the tag names the version
        run: grep -Fx "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - uses: actions/download-artifact@v4
        with:
          path: dist
          merge-multiple: true
      - name: Add the source archive and the checksums
        run: |
          pipx run maturin sdist --out dist
          cd dist
          sha256sum -- * >../SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes dist/* SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
