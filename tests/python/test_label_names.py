"""Choosing labels by name and range, and measuring them."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import quickmarch

SAMPLES = np.arange(6, dtype=np.uint8).repeat(3)[:, None, None] * np.ones((1, 4, 5), np.uint8)


@pytest.mark.parametrize(
    ("asked", "labels"),
    [
        ("2-4", [2, 3, 4]),
        ("all", [1, 2, 3, 4, 5]),
        (range(4, 2**60), [4, 5]),
        (range(1, 6, 2), [1, 3, 5]),
        (range(3, 3), []),
        (["left_lung", np.int64(1), range(4, 5), "Lobe, upper"], [1, 2, 4, 5]),
    ],
)
def test_labels_are_chosen_by_range_and_by_name(asked, labels):
    Path("dataset.json").write_text('{"labels": {"Left lung": 2, "Lobe, upper": 5}}')
    entries = quickmarch.read_label_table("dataset.json")
    assert entries[2] == quickmarch.LabelEntry("Left lung", None)
    for table in ("dataset.json", entries, {2: "Left lung", 5: "Lobe, upper"}):
        assert list(quickmarch.extract_labels(SAMPLES, asked, table=table)) == labels
    if labels:
        np.save("labels.npy", SAMPLES)
        assert list(quickmarch.stream("labels.npy", "a.glb", labels=asked, table=entries)) == labels


def test_an_unknown_name_is_an_error():
    with pytest.raises(ValueError, match="like it are 'Left lung'"):
        quickmarch.extract_labels(SAMPLES, ["lung"], table={2: "Left lung"})


@pytest.mark.parametrize("center", [False, True])
def test_labels_and_components_are_measured(center):
    place = {"spacing": (1, 2, 3), "origin": (100, 0, 0)}
    meshes = quickmarch.extract_labels(SAMPLES, "1-2", center=center, **place)
    rows = quickmarch.measure(meshes, SAMPLES, table={1: "=1+1"}, units="um", csv="a.csv", **place)
    assert [(row["name"], row["label"], row["voxels"], row["units"]) for row in rows] == [
        ("=1+1", 1, 60, "um"),
        ("label 2", 2, 60, "um"),
    ]
    assert rows[0]["volume"] == meshes[1].volume
    assert list(rows[0]) == list(quickmarch.Measurement.__annotations__)
    with open("a.csv", newline="") as table:
        assert [row["name"] for row in csv.DictReader(table)] == ["'=1+1", "label 2"]

    odd = quickmarch.extract(SAMPLES % 2, 0.5, close=True, center=center, **place)
    rows = quickmarch.measure(odd, SAMPLES, **place)
    assert [(row["component"], row["voxels"]) for row in rows] == [(1, 60), (2, 60), (3, 60)]
    # On another grid, no count would be right.
    [whole] = quickmarch.measure(odd, SAMPLES, each="mesh")
    assert (whole["components"], whole["voxels"]) == (3, None)


def test_voxels_are_counted_on_uneven_slices():
    import xarray

    places = {"z": np.arange(18.0) ** 1.5, "y": [0.0, 1, 3, 7], "x": np.arange(5.0)}
    volume = quickmarch.read(xarray.DataArray(SAMPLES % 2, places, ("z", "y", "x")))
    rows = quickmarch.measure(quickmarch.extract(volume, 0.5, close=True), volume)
    assert [row["voxels"] for row in rows] == [60, 60, 60]


@pytest.mark.parametrize("seed", range(12))
def test_the_diameter_is_that_of_the_furthest_pair(seed):
    random = np.random.default_rng(seed)
    points = random.normal(size=(3 * random.integers(1, 500), 3))
    if seed % 2:
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    points *= [1, 1, seed % 3]
    # The last vertex is unused, and does not count.
    mesh = quickmarch.Mesh([*points, [50, 0, 0]], np.arange(len(points)).reshape(-1, 3))
    [row] = quickmarch.measure(mesh, each="mesh")
    assert row["diameter"] == pytest.approx(pdist(mesh.vertices[:-1]).max(), rel=1e-12)


def test_an_empty_mesh_has_no_row():
    empty = quickmarch.extract(SAMPLES, 9)
    assert quickmarch.measure(empty) == quickmarch.measure({1: empty}) == []


def test_the_manuals_example():
    page = Path(__file__).resolve().parents[2] / "docs/measuring.md"
    exec(re.search(r"```python\n(.*?)```", page.read_text(), re.DOTALL)[1], {})
    assert Path("sizes.csv").read_text().splitlines()[1].startswith('"liver",1,,,512,')
