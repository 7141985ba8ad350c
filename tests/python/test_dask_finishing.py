"""Pieces that are finished apart still make a solid together."""

import dask.array as da
import numpy as np
import pytest
import xarray

import quickmarch
from quickmarch.dask import extract, extract_labels

BALL = (np.linalg.norm(np.mgrid[:28, :28, :28] - 13.3, axis=0) < 11).astype("u1")
TURNED = [[0, 0.3, 0.1, 100.7], [0.7, 0, 0, -3], [0, -0.2, 1.1, 0]]
STEPS = [{"smooth": 20}, {"simplify": 0.1}, {"remesh": 2}]


def noise(seed):
    return da.from_array(np.random.default_rng(seed).integers(0, 4, (12,) * 3).astype("u1"), 6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("steps", STEPS)
@pytest.mark.parametrize(("seed", "iso"), [(1, 3), (3, 1)])
def test_noise_stays_a_solid(steps, seed, iso):
    """With only the borders kept, these pieces would cross each other, or swallow their specks."""
    before = extract(noise(seed), iso, close=True).check()
    after = extract(noise(seed), iso, close=True, **steps).check()
    assert after.solid
    assert (after.components, after.euler, after.unused_vertices) == (
        before.components,
        before.euler,
        0,
    )
    assert after.area != pytest.approx(before.area, rel=0.01)


def test_labels_stay_solids_on_oblique_and_uneven_grids():
    coordinates = {name: np.arange(12) ** 1.5 for name in "zyx"}
    steps = {"smooth": 5, "max_error": 0.5}
    for meshes in (
        extract_labels(noise(0), [1, 2], transform=TURNED, **steps, out="pieces").load(),
        extract_labels(xarray.DataArray(noise(0), coordinates), [1, 2], **steps),
    ):
        assert [mesh.solid for mesh in meshes.values()] == [True, True]


@pytest.mark.parametrize(
    ("steps", "share", "distance"),
    [
        ({"smooth": 20}, 1, 0.7),
        ({"simplify": 0.25}, 0.26, 0.7),
        ({"max_error": 0.4}, 0.35, 0.7),
        ({"smooth": 20, "remesh": 2}, 0.4, 0.8),
    ],
)
def test_a_ball_keeps_its_shape_and_its_seams(steps, share, distance):
    def on_cuts(mesh):
        rows = np.c_[mesh.vertices, mesh.normals]
        return sorted(rows[(mesh.vertices == 14).any(axis=1)].tolist())

    rough = quickmarch.extract_labels(BALL)[1]
    mesh = extract_labels(da.from_array(BALL, 14), **steps)[1]
    assert mesh.solid
    assert on_cuts(mesh) == on_cuts(rough) != []
    assert len(mesh.faces) <= share * len(rough.faces)
    assert mesh.volume == pytest.approx(rough.volume, rel=0.03)
    assert 0.1 < mesh.distance(rough).max < distance
    if "smooth" in steps:
        assert mesh.area < 0.97 * rough.area


def test_steps_that_need_the_whole_mesh_follow_the_joining(same):
    samples = BALL.copy()
    samples[0, 0, 0], samples[13:15, 13:15, 13:15] = 1, 0
    array = da.from_array(samples, 14)
    whole = quickmarch.extract_labels(samples)[1]
    same(extract_labels(array, largest=True)[1], whole.largest())
    same(extract(array, 0.5, close=True, fill_cavities=True), whole.fill_cavities())
    same(extract_labels(array, min_size=1)[1], whole.drop_smaller(1))
    assert extract_labels(array, min_size=1e9) == {}
    assert len(extract_labels(array, smooth=5, triangles=100)[1].faces) <= 100


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"largest": True, "min_size": 3}, "min_size and largest cannot go with out="),
        ({"triangles": 9}, "triangles cannot go with out="),
        ({"triangles": 9, "remesh": 1}, "cannot go with remesh"),
        ({"simplify": 2}, "up to 1"),
        ({"remesh": np.nan}, "remesh must be"),
        ({"smooth": -1}, "smooth must be"),
        ({"normals": "face"}, "face normals"),
        ({"method": "rmt"}, "cubes and mc33"),
        ({"keep_border": False}, "always keep"),
        ({"smooth": 1, "origin": 1e9}, "nearer origin"),
        ({"smoth": 1}, "no option 'smoth'"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_work(tmp_path, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        extract_labels(noise(0), out="pieces", **options)
    assert not list(tmp_path.iterdir())
