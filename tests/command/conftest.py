"""Runs the `quickmarch` binary as a user does, each test in a folder of its own."""

import gc
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

from readers import vertices

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("QUICKMARCH_BINARY", ROOT / "target/release/quickmarch")


def pytest_configure():
    """The peers' modules are a great many objects, and each full collection would walk them all."""
    gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()


class Command:
    binary = str(BINARY)
    sample = ROOT / "examples/knot.nrrd"

    def __init__(self):
        # The simulated driver is there only for the tests that ask for it.
        folders = os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep)
        others = [folder for folder in folders if folder != os.environ.get("CUDA_SIM")]
        self.env = os.environ | {"LD_LIBRARY_PATH": os.pathsep.join(others)}

    def run(self, *arguments, env=None, **options):
        command = [self.binary, *map(str, arguments)]
        env = self.env | (env or {})
        return subprocess.run(
            command, capture_output=True, text=True, env=env, timeout=300, **options
        )

    def text(self, *arguments, **options):
        result = self.run(*arguments, **options)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def json(self, *arguments, **options):
        return json.loads(self.text(*arguments, "--json", **options))

    def surface(self, *arguments, output="out.ply"):
        """Meshes, and gives what `check` says of the file."""
        self.text("mesh", *arguments, "-o", output)
        return self.json("check", output)

    def refuses(self, status, *arguments, says=(), **options):
        """One message, nothing on standard output, and every file as it was."""
        before = snapshot()
        result = self.run(*arguments, **options)
        assert (result.returncode, result.stdout) == (status, ""), result.stderr
        assert result.stderr.count("error: ") == 1, result.stderr
        for words in says:
            assert words in result.stderr
        assert snapshot() == before


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture
def quickmarch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command()


@pytest.fixture
def cuda(quickmarch):
    """The command has a CUDA device, real or simulated."""
    if not os.environ.get("QUICKMARCH_TEST_CUDA"):
        pytest.skip("QUICKMARCH_TEST_CUDA is not set")
    quickmarch.env["LD_LIBRARY_PATH"] = os.environ.get("LD_LIBRARY_PATH", "")


@pytest.fixture
def simulator(cuda):
    if not os.environ.get("CUDA_SIM"):
        pytest.skip("needs scripts/with-cuda-sim")


@pytest.fixture
def opengl():
    if not os.environ.get("QUICKMARCH_TEST_GL"):
        pytest.skip("QUICKMARCH_TEST_GL is not set")


@pytest.fixture
def spike(quickmarch):
    """Zeros with a 1 at (1, 2, 3), also saved as spike.npy."""
    samples = np.zeros((4, 5, 6), np.float32)
    samples[1, 2, 3] = 1
    np.save("spike.npy", samples)
    return samples


@pytest.fixture
def holds(quickmarch):
    """Asserts that a source has these samples, indexed [z, y, x], and gives what `info` says."""

    def holds(samples, *source, matrix=None, warns=None):
        info = quickmarch.json("info", *source)
        assert info["dims"] == list(samples.shape[::-1])
        found = [info[key] for key in ("min", "max", "mean")]
        wide = samples.astype(float)
        np.testing.assert_allclose(found, [wide.min(), wide.max(), wide.mean()], atol=1e-9)
        assert [warns in warning for warning in info["warnings"] if warns] == [True] * bool(warns)
        assert warns or not info["warnings"]
        if matrix is not None:
            np.testing.assert_allclose(info["index_to_world"][:3], matrix, rtol=1e-6, atol=1e-6)
        # Nearly every sample of noise moves a vertex.
        np.save("expected.npy", np.ascontiguousarray(wide).T)
        level = np.percentile(np.unique(wide), 45) + 1e-3 * min(np.ptp(wide), 1)
        options = "--iso", level, "--close", "--space", "index", "--normals", "none", "-o"
        quickmarch.text("mesh", *source, *options, "found.ply")
        quickmarch.text("mesh", "expected.npy", *options, "expected.ply")
        # Vertices are in the order in which the samples are stored.
        found, expected = (vertices(f"{name}.ply").reshape(-1, 3) for name in ("found", "expected"))
        assert len(found) == len(expected)
        assert KDTree(found).query(expected)[0].max(initial=0) <= 2e-3
        return info

    return holds
