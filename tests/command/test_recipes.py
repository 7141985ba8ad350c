"""The manual's recipes, word for word."""

import csv
import json
import os
import re
import shlex
from pathlib import Path

import nibabel
import numpy as np
import pytest

from readers import gltf_of, khronos_report

MANUAL = Path(__file__).resolve().parents[2] / "docs/manual.md"


def follow(quickmarch, title):
    """Gives the report of each command."""
    script = re.search(rf"\*\*{title}.*?```sh\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    return [quickmarch.json(*shlex.split(line)[1:]) for line in script.splitlines()]


def borrow(name, real, folder="volumes"):
    if not os.environ.get("QUICKMARCH_DATA"):
        pytest.skip("QUICKMARCH_DATA is not set")
    Path(name).symlink_to(Path(os.environ["QUICKMARCH_DATA"], folder, real))


def test_a_ct_scan_to_a_printable_stl(quickmarch):
    borrow("ct", "ct_ge_tilt_uneven", "formats/dicom")
    made, found = follow(quickmarch, "A CT scan")
    assert ["unevenly spaced" in warning for warning in made["warnings"]] == [True]
    assert (found["solid"], found["components"]) == (True, 1)
    raw = quickmarch.surface("ct", "--iso", *made["iso"], "--close", "--largest")
    # Each slit is a handle, and terraces add area.
    assert raw["euler"] < -200 < -50 < found["euler"]
    assert found["area"] < 0.8 * raw["area"]
    assert 0 < (found["volume"] - raw["volume"]) / found["area"] < 1.5


def test_an_atlas_to_a_coloured_glb(quickmarch):
    borrow("atlas.nii.gz", "AllenAtlas.nii.gz")
    lines = [f"{label},region {label},#{label:02x}80{255 - label:02x}" for label in range(1, 142)]
    Path("regions.csv").write_text("\n".join(lines))
    [made] = follow(quickmarch, "An atlas")
    assert made["warnings"] == []
    assert khronos_report("atlas.glb")["info"]["materialCount"] == len(made["meshes"]) > 130
    names = [node["name"] for node in gltf_of("atlas.glb")["nodes"]]
    assert names == [f"region {mesh['label']}" for mesh in made["meshes"]]
    found = quickmarch.json("check", "atlas.glb")
    assert (found["watertight"], found["degenerate_triangles"]) == (True, 0)


def test_a_whole_body_segmentation_to_a_coloured_glb_and_a_table(quickmarch):
    labels = {"liver": 1, "spleen": 2, "kidney_left": 5}
    x, y, z = np.mgrid[:60, :24, :16]
    samples = np.zeros(x.shape, np.uint8)
    for n, label in enumerate(labels.values()):
        samples[(x - 10 - 20 * n) ** 2 + (y - 12) ** 2 + (2 * z - 16) ** 2 < 90 - 10 * n] = label
    nibabel.save(nibabel.Nifti1Image(samples, np.diag([1.5, 1.5, 3, 1])), "body.nii.gz")
    Path("dataset.json").write_text(json.dumps({"labels": {"background": 0, **labels}}))
    [made] = follow(quickmarch, "A whole-body segmentation")
    assert made["warnings"] == []
    assert khronos_report("body.glb")["info"]["materialCount"] == 3
    assert [node["name"] for node in gltf_of("body.glb")["nodes"]] == list(labels)
    with open("volumes.csv", newline="") as table:
        volumes = {row["name"]: float(row["volume"]) for row in csv.DictReader(table)}
    voxels = {name: (samples == label).sum() * 6.75 for name, label in labels.items()}
    assert volumes == pytest.approx(voxels, rel=0.05)


def test_a_formula_to_a_game_asset(quickmarch):
    follow(quickmarch, "A formula to a game")
    assert 200 < khronos_report("rock.glb")["info"]["totalTriangleCount"] < 500
    found = quickmarch.json("check", "rock.glb")
    assert (found["watertight"], found["euler"]) == (True, 2)


def test_a_scan_to_a_tetrahedral_mesh(quickmarch):
    Path("scan.nrrd").symlink_to(quickmarch.sample)
    _, found = follow(quickmarch, "A scan to a tetrahedral")
    assert found["solid"]
    names = {}
    exec(
        re.search(r"to a tetrahedral.*?```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1],
        names,
    )
    corners = names["nodes"][names["tetrahedra"]]
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
    assert volumes.sum() == pytest.approx(found["volume"], rel=1e-5)


def test_a_formula_to_a_machine_part(quickmarch):
    made, found = follow(quickmarch, "A formula to a machine")
    assert (made["warnings"], found["solid"], found["euler"]) == ([], True, 2 - 2 * 3)
    assert found["triangles"] < 3000
    plate, boss, holes = 60 * 36 * 8, np.pi * 12**2 * 12, np.pi * (7**2 * 20 + 2 * 3**2 * 8)
    assert found["volume"] == pytest.approx(plate + boss - holes, rel=1e-3)
    np.testing.assert_allclose(found["bounds"], [[-30, -18, -10], [30, 18, 10]], atol=0.01)
