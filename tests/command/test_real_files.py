"""Every real file gives the reference values of the manifest."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile

DATA = Path(os.environ.get("QUICKMARCH_DATA", "")).resolve()

if not os.environ.get("QUICKMARCH_DATA"):
    pytest.skip("QUICKMARCH_DATA is not set", allow_module_level=True)

ENTRIES = json.loads((DATA / "manifest.json").read_text())
for entry in ENTRIES:
    # The manifest has SimpleITK's matrix, which lacks the place that GeoTIFF's tags give.
    if entry["path"].endswith("earthlab.tif"):
        with tifffile.TiffFile(DATA / entry["path"]) as file:
            tags = file.geotiff_metadata
        (dx, dy, _), (*_, x, y, _) = tags["ModelPixelScale"], tags["ModelTiepoint"]
        entry["index_to_world"][:2] = [dx, 0, 0, x + dx / 2], [0, -dy, 0, y - dy / 2]
each_entry = pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry["path"])
# A single slice has no level in the manifest.
SOLIDS = [entry for entry in ENTRIES if "iso" in entry]
each_solid = pytest.mark.parametrize("entry", SOLIDS, ids=lambda entry: entry["path"])


def source(entry):
    return [DATA / entry["path"], *entry["args"]]


@each_entry
def test_info_gives_the_size_range_and_matrix(quickmarch, entry):
    info = quickmarch.json("info", *source(entry))
    assert (info["dims"], info["dtype"], info["frames"]) == (
        entry["dims"],
        entry["dtype"],
        entry.get("frames", 1),
    )
    for key in ("min", "max", "mean", "index_to_world"):
        np.testing.assert_allclose(info[key], entry[key], rtol=1e-6, atol=1e-6)
    if "slice_origins" in entry:
        np.testing.assert_allclose(info["slice_origins"], entry["slice_origins"])


@each_solid
def test_the_mesh_has_the_counts_bounds_and_area(quickmarch, entry):
    found = quickmarch.surface(*source(entry), "--iso", entry["iso"])
    assert (found["vertices"], found["triangles"]) == (entry["vertices"], entry["triangles_vtk"])
    assert found["area"] == pytest.approx(entry.get("true_area", entry["area"]), rel=0.02)
    # A vertex keeps 1/1024 of a cell from each sample.
    cell = np.abs(entry["index_to_world"])[:3, :3].max()
    bounds = entry.get("true_bounds", entry["bounds"])
    np.testing.assert_allclose(found["bounds"], bounds, atol=cell / 900)
    assert (
        found["nonmanifold_edges"]
        == found["misoriented_edges"]
        == found["degenerate_triangles"]
        == 0
    )


@each_entry
def test_the_closed_mesh_at_otsus_level_is_sound_as_an_stl(quickmarch, entry):
    written = quickmarch.json("mesh", *source(entry), "--close", "-o", "closed.stl")
    found = quickmarch.json("check", "closed.stl")
    assert found["watertight"]
    assert found["volume"] > 0
    assert (found["vertices"], found["degenerate_triangles"]) == (written["vertices"], 0)


@each_solid
def test_the_back_ends_agree_with_reference(quickmarch, request, entry):
    backends = ["reference", "cpu"]
    # Their stand-ins would take minutes over the large scans.
    if entry["triangles_vtk"] < 100_000:
        request.getfixturevalue("cuda")
        request.getfixturevalue("opengl")
        backends += ["cuda", "gl"]
    options = "--iso", entry["iso"], "--runs", 1, "--backend", ",".join(backends)
    results = quickmarch.json("bench", *source(entry), *options)["results"]
    assert [one["triangles"] for one in results] == [entry["triangles_vtk"]] * len(backends)


@each_solid
def test_streaming_gives_the_same_bytes(quickmarch, entry):
    quickmarch.text("mesh", *source(entry), "--iso", entry["iso"], "-o", "whole.ply")
    quickmarch.text(
        "mesh", *source(entry), "--iso", entry["iso"], "--memory", "4M", "-o", "slabs.ply"
    )
    assert Path("whole.ply").read_bytes() == Path("slabs.ply").read_bytes()
