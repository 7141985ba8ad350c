"""Threads, Ctrl-C and fork."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import quickmarch

# Each of these would take many minutes.
ENDLESS = {
    "volume": "q.extract(np.broadcast_to(np.uint8(0), (9000,) * 3), 1, backend='cpu')",
    "statistics": "q.extract(np.broadcast_to(np.uint8(0), (30000, 30000, 30000)))",
    "smoothing": "q.extract_formula('sphere(0.9)', resolution=500).smooth(100_000)",
}


def python(script):
    def default_signals():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [sys.executable, "-c", f"import numpy as np, quickmarch as q\n{script}"]
    result = subprocess.run(
        command, capture_output=True, text=True, timeout=90, preexec_fn=default_signals
    )
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout.split()


@pytest.mark.parametrize("work", ENDLESS)
def test_ctrl_c_interrupts_and_the_next_call_works(work):
    """The signal comes from a Python thread, which also shows that the GIL is released."""
    script = f"""
import os, signal, threading
q.extract, q.extract_formula
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {ENDLESS[work]}
except KeyboardInterrupt:
    print(q.extract_formula("sphere(0.5)").check().euler)
"""
    assert python(script) == ["2"]


def test_a_forked_child_meshes_after_its_parent_has():
    script = """
import multiprocessing, warnings
warnings.simplefilter("ignore", DeprecationWarning)

def work(seed):
    samples = np.random.default_rng(seed).random((50, 50, 50))
    q.extract(samples[:9, :9, :9], 0.5, normals="face"), q.skimage.marching_cubes(samples)
    mesh = q.extract(samples, 0.9).smooth(2)
    mesh.save(f"{seed}.ply")
    return mesh

mine = [work(seed) for seed in range(4)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(*((a.vertices == b.vertices).all() for a, b in zip(mine, pool.map(work, range(4)))))
"""
    assert python(script) == ["True"] * 4


def test_threads_mesh_at_the_same_time(same):
    start = threading.Barrier(4)

    def work(_):
        start.wait()
        return quickmarch.extract_formula("sin(9*x) + sin(9*y) + sin(9*z)", resolution=50)

    with ThreadPoolExecutor(3) as pool:
        others = pool.map(work, range(3))
        mine = work(None)
        for mesh in others:
            same(mesh, mine)


def test_numpy_is_the_only_requirement_and_the_command_needs_not_even_that():
    script = """
import importlib.metadata, sys
q.skimage.marching_cubes(np.random.random((4, 4, 4)))
needs = importlib.metadata.requires("quickmarch")
print([name for name in needs if "extra" not in name] == ["numpy>=1.24"])
print({"skimage", "scipy", "dask", "trimesh"}.isdisjoint(sys.modules))
"""
    assert python(script) == ["True", "True"]
    imports = subprocess.run(
        [sys.executable, "-Ximporttime", "-m", "quickmarch", "-V"], capture_output=True, text=True
    )
    assert (imports.stdout, "numpy" in imports.stderr) == (
        f"quickmarch {quickmarch.__version__}\n",
        False,
    )
