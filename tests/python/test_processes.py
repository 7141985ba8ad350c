"""What the package needs and imports."""

import json
import subprocess
import sys

import quickmarch


def test_numpy_is_the_only_requirement_and_the_command_needs_not_even_that():
    script = """
import importlib.metadata, sys
import numpy as np, quickmarch as q
q.skimage.marching_cubes(np.random.random((4, 4, 4)))
needs = importlib.metadata.requires("quickmarch")
print([name for name in needs if "extra" not in name] == ["numpy>=1.24"])
print({"skimage", "scipy", "dask", "trimesh"}.isdisjoint(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"True", b"True"]
    imports = subprocess.run(
        [sys.executable, "-Ximporttime", "-m", "quickmarch", "-V"], capture_output=True, text=True
    )
    assert (imports.stdout, "numpy" in imports.stderr) == (
        f"quickmarch {quickmarch.__version__}\n",
        False,
    )


def test_the_full_doctor_starts_its_worker_from_the_package(tmp_path):
    (tmp_path / "quickmarch.py").write_text("raise SystemExit('not the package')")
    command = sys.executable, "-P", "-m", "quickmarch", "doctor", "--full", "--only", "cpu start"
    report = json.loads(subprocess.check_output([*command, "--json"], cwd=tmp_path))
    assert [it["outcome"] for it in report["checks"] if it["backend"] == "cpu"] == ["passed"] * 2
