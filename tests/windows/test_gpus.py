"""OpenGL through WGL, CUDA through nvcuda.dll, the viewer and `doctor`."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image

from desktop import PATIENCE, Window, differ, surface

TORUS = "--scene", "torus", "--resolution", 12
# Too old, as the OpenGL of a Windows with no graphics driver is.
NO_DRIVER = {"__GLX_VENDOR_LIBRARY_NAME": "mesa", "MESA_GL_VERSION_OVERRIDE": "2.1"}


@pytest.fixture
def noise(linux):
    np.save("noise.npy", np.random.default_rng(4).integers(0, 256, (13, 7, 5), np.uint8))
    return "noise.npy", "--iso", 100


def test_gl_meshes(windows, linux, noise):
    assert windows.json("mesh", *noise, "--backend", "gl", "-o", "gl.ply")["backend"] == "gl"
    linux.text("mesh", *noise, "-o", "cpu.ply")
    ours, theirs = (trimesh.load(name, process=False) for name in ("gl.ply", "cpu.ply"))
    assert np.array_equal(ours.faces, theirs.faces)
    assert np.abs(ours.vertices - theirs.vertices).max() <= 1e-4


def test_doctor_tests_every_back_end(windows, cuda):
    report = windows.json("doctor")
    assert [report[name]["self_test"] for name in ("cpu", "cuda", "gl")] == ["passed"] * 3
    assert report["cuda"]["simulated"]


def test_doctor_runs_its_checks_in_other_processes_and_writes_its_report(windows, cuda):
    report = windows.json("doctor", "--full", "--only", "interop", "--time-limit", 3000)
    assert {check["outcome"] for check in report["checks"]} == {"passed"}
    assert "interop" in {check["group"] for check in report["checks"]}
    assert "Microsoft Windows" in Path("quickmarch-report/report.md").read_text()


def test_without_drivers_the_advice_is_for_windows(windows, noise):
    text = windows.text("doctor", env=NO_DRIVER)
    assert "no NVIDIA driver was found" in text
    assert "Windows has no driver for OpenGL" in text
    assert "apt " not in text
    assert "EGL" not in text
    windows.refuses(1, "mesh", *noise, "--backend", "gl", env=NO_DRIVER, says=["GPU's maker"])


def test_cuda_gives_the_bytes_of_linux(same_bytes, cuda, noise):
    assert same_bytes(*noise, only_windows=["--backend", "cuda"])["backend"] == "cuda"


def test_the_simulator_guards_pages_and_checks_at_exit(wine, windows, cuda):
    command = ["wine", wine.compile("careless.c", "careless.exe")]
    run = subprocess.run(command, env=windows.env, capture_output=True, text=True, timeout=PATIENCE)
    assert run.returncode == 70
    assert "the host changed page-locked memory" in run.stderr
    assert "(at exit)" in run.stderr


@pytest.mark.parametrize("backend", ["cpu", "gl", "cuda"])
def test_a_screenshot_looks_as_on_linux(windows, linux, cuda, backend):
    view = "view", *TORUS, "--size", "120x90", "--screenshot"
    text = windows.text(*view, "windows.png", "--backend", backend)
    assert ("kernels write into the OpenGL buffers" in text) == (backend == "cuda")
    linux.text(*view, "linux.png", "--backend", "cpu")
    found, expected = (np.asarray(Image.open(name)) for name in ("windows.png", "linux.png"))
    assert surface(expected).mean() > 0.05
    assert differ(found, expected) < 1e-3


def test_the_window_draws_and_quits(windows):
    command = ["wine", windows.exe, "view", *map(str, TORUS), "--size", "600x300", "--json"]
    window = Window([*command, "--backend", "gl"], windows.env)
    try:
        window.attach()
        window.rests(lambda _: surface(window.picture()).mean() > 0.05)
        assert window.quit()["backend"] == "gl"
    finally:
        window.close()
