"""A package with the real build script and scripts, and one small kernel in place of ours."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FILES = ["build.rs", "src/base/cases/cube.rs", "src/engine/gpu/cuda/ptx.rs"]

MANIFEST = """
[package]
name = "embedder"
edition = "2024"

[features]
default = ["cuda"]
cuda = []

[workspace]
"""

MAIN = """
#[path = "engine/gpu/cuda/ptx.rs"]
mod ptx;

fn main() {
    let ptx::Ptx { name, fresh, checked_in } = ptx::FILL;
    print!("{name}\\0{}\\0{checked_in}", fresh.unwrap_or_default());
}
"""

Run = subprocess.CompletedProcess[str]


class Package:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.kernel = root / "kernels/fill.cu"
        self.checked_in = root / "kernels/ptx/fill.ptx"

    def store(self, expression: str) -> None:
        """Makes the kernel write the value of an expression."""
        self.kernel.write_text(
            '#include "value.cuh"\n'
            f'extern "C" __global__ void fill(float* out) {{ *out = {expression}; }}\n'
        )

    def run(self, *command: str | Path, **variables: str) -> Run:
        """No variable names an nvcc, unless it is given here."""
        hidden = {"NVCC", "CUDA_PATH", "CUDA_HOME", "QUICKMARCH_NVCC", "DOCS_RS"}
        env = {name: value for name, value in os.environ.items() if name not in hidden}
        env |= {"CARGO_TARGET_DIR": str(self.root / "target")} | variables
        return subprocess.run(command, cwd=self.root, env=env, capture_output=True, text=True)

    def build(self, **variables: str) -> Run:
        return self.run("cargo", "run", "--offline", **variables)

    def embedded(self, **variables: str) -> tuple[str, str]:
        """The fresh PTX, which may be empty, and the checked-in PTX."""
        done = self.build(**variables)
        assert done.returncode == 0, done.stderr
        name, fresh, checked_in = done.stdout.split("\0")
        assert name == "fill"
        return fresh, checked_in

    def ptx(self, *arguments: str | Path) -> Run:
        return self.run(sys.executable, "scripts/ptx.py", *arguments)


@pytest.fixture(scope="session")
def nvcc() -> str:
    if not os.environ.get("CUDA_TOOLKIT"):
        pytest.skip("CUDA_TOOLKIT is not set")
    return f"{os.environ['CUDA_TOOLKIT']}/bin/nvcc"


@pytest.fixture(scope="session")
def original(nvcc: str, tmp_path_factory: pytest.TempPathFactory) -> Path:
    root = tmp_path_factory.mktemp("original")
    for folder in ["build", "scripts", "src/field/formula"]:
        shutil.copytree(ROOT / folder, root / folder)
    for file in FILES:
        (root / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / file, root / file)
    (root / "Cargo.toml").write_text(MANIFEST)
    (root / "src/main.rs").write_text(MAIN)
    (root / "kernels").mkdir()
    (root / "kernels/value.cuh").write_text("#define VALUE 1\n")
    package = Package(root)
    package.store("VALUE")
    done = package.ptx()
    assert done.returncode == 0, done.stderr
    return root


@pytest.fixture
def package(original: Path, tmp_path: Path) -> Package:
    # A user's folder may well have a space in its name.
    return Package(shutil.copytree(original, tmp_path / "my package"))
