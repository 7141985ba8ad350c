"""The manual's recipes, word for word."""

import os
import re
import shlex
from pathlib import Path

import pytest

from readers import gltf_of, khronos_report

MANUAL = Path(__file__).resolve().parents[2] / "docs/manual.md"


def follow(quickmarch, title):
    """Gives the report of each command."""
    script = re.search(rf"\*\*{title}.*?```sh\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    return [quickmarch.json(*shlex.split(line)[1:]) for line in script.splitlines()]


def borrow(name, real):
    if not os.environ.get("QUICKMARCH_DATA"):
        pytest.skip("QUICKMARCH_DATA is not set")
    Path(name).symlink_to(Path(os.environ["QUICKMARCH_DATA"], "volumes", real))


def test_a_ct_scan_to_a_printable_stl(quickmarch):
    borrow("ct.nii.gz", "CT_pitch.nii.gz")
    made, found = follow(quickmarch, "A CT scan")
    assert made["warnings"] == []
    assert (found["watertight"], found["components"], found["degenerate_triangles"]) == (True, 1, 0)
    raw = quickmarch.surface("ct.nii.gz", "--iso", *made["iso"], "--close", "--largest")
    assert found["euler"] == raw["euler"]
    assert found["triangles"] == pytest.approx(raw["triangles"] / 4, abs=2)
    assert found["volume"] == pytest.approx(raw["volume"], rel=0.02)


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


def test_a_formula_to_a_game_asset(quickmarch):
    follow(quickmarch, "A formula")
    assert 200 < khronos_report("rock.glb")["info"]["totalTriangleCount"] < 500
    found = quickmarch.json("check", "rock.glb")
    assert (found["watertight"], found["euler"]) == (True, 2)
