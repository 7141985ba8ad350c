# For a Linux runner of your own with the label `cuda`. It needs an NVIDIA driver, rustup, a C++
# compiler and Python 3.11 or later; with compute-sanitizer on its path, the kernels are checked too.
# Pull requests do not start it, since they would run a stranger's code on that machine.
name: gpu

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency: gpu

jobs:
  test:
    name: CUDA on a real device
    if: github.event_name == 'workflow_dispatch' || vars.HAS_CUDA_RUNNER == 'true'
    runs-on: [self-hosted, linux, cuda]
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      - name: Build
        run: scripts/test binary
      - name: Check every kernel and shader, and time them
        run: target/release/quickmarch doctor --full -o report
      - name: Compare the GPU with the CPU
        if: ${{ !cancelled() }}
        run: |
          target/release/quickmarch bench --scene gyroid --resolution 512 --backend cpu,cuda
          target/release/quickmarch bench --sweep resolution --resolution 1024 --backend cpu,cuda -o report/resolution.png
      - name: Show the report on the run's page
        if: ${{ !cancelled() && hashFiles('report/report.md') != '' }}
        run: grep -v '^!\[' report/report.md >>"$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v4
        if: ${{ always() }}
        with:
          name: report
          path: report/
      - name: Run the test suite
        if: ${{ !cancelled() }}
        run: scripts/test --gpu
