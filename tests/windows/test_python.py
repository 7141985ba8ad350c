"""The Python package, in a Python for Windows."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from desktop import PATIENCE

SOURCE = Path(__file__).parents[2] / "python/quickmarch"


@pytest.fixture
def python(wine, windows):
    """Runs Python with the package in its folder, and gives what it prints."""
    shutil.copytree(SOURCE, "quickmarch", ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    shutil.copy(Path(windows.exe).with_name("_native.dll"), "quickmarch/_native.pyd")
    # Python does not look on the path for what an extension needs.
    shutil.copy(wine.programs / "bcryptprimitives.dll", "quickmarch")

    def python(*arguments):
        command = ["wine", os.environ["WINDOWS_PYTHON"], *arguments]
        options = {"stdin": subprocess.DEVNULL, "capture_output": True, "timeout": PATIENCE}
        run = subprocess.run(command, env=windows.env, text=True, **options)
        assert run.returncode == 0, run.stderr
        return run.stdout

    return python


def test_an_array_is_meshed_on_every_back_end(python, cuda):
    script = """
import numpy as np, quickmarch
samples = np.random.default_rng(0).random((9, 6, 5), np.float32)
cpu, cuda, gl = (quickmarch.extract(samples, 0.5, close=True, backend=name)
                 for name in ("cpu", "cuda", "gl"))
cpu.save("\\u8133.ply")
print(quickmarch.read_mesh("\\u8133.ply").watertight)
print(cuda.vertices.tobytes() == cpu.vertices.tobytes(), np.array_equal(gl.faces, cpu.faces))
"""
    assert python("-c", script).split() == ["True"] * 3


def test_a_file_error_is_the_exception_that_python_would_raise(python):
    script = """
import _winapi, quickmarch
mesh = quickmarch.extract_formula("sphere(0.7)", resolution=8)
mesh.save("held.ply")
_winapi.CreateFile("held.ply", _winapi.GENERIC_READ, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
for call, name in [(quickmarch.read, "no/such.nrrd"), (quickmarch.read_mesh, "held.ply"),
                   (mesh.save, "held.ply")]:
    try:
        call(name)
    except OSError as error:
        print(type(error).__name__)
"""
    assert python("-c", script).split() == ["FileNotFoundError", *["PermissionError"] * 2]


def test_it_brings_the_command(python, linux):
    ball = "mesh", "--formula", "sphere(0.7)", "--resolution", "8", "-o"
    python("-m", "quickmarch", *ball, "脳.ply")
    linux.text(*ball, "linux.ply")
    assert Path("脳.ply").read_bytes() == Path("linux.ply").read_bytes()
