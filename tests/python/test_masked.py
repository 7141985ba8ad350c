"""What a NumPy masked array hides has no effect, on any way in."""

import dask.array
import numpy as np
import pytest

import quickmarch
import quickmarch.dask
from quickmarch import mcubes, skimage

pytestmark = pytest.mark.filterwarnings("error")

X, Y, Z = np.mgrid[-1:1:16j, -1:1:17j, -1:1:18j]
BALL = 1000 * (2 - np.sqrt(X**2 + Y**2 + Z**2))
RAGGED = (X + 0.4 * Y > 0.3) | (np.random.default_rng(0).random(X.shape) < 0.03)


def hiding(value, hidden=RAGGED, dtype="f4"):
    return np.ma.array(np.where(hidden, value, BALL).astype(dtype), mask=hidden)


def room():
    return [np.empty((5000, 3), kind) for kind in ("f4", "u4", "f4")]


WAYS = {
    "array": quickmarch.extract,
    "volume": lambda array, *level: quickmarch.extract(quickmarch.Volume(array), *level),
    "index": lambda array, *level: quickmarch.extract(quickmarch.LevelIndex(array), *level),
    "out": lambda array, *level: quickmarch.extract(array, *level, out=room()),
    "dask": lambda array, *level: quickmarch.dask.extract(dask.array.from_array(array, 6), *level),
    "dask of NumPy": quickmarch.dask.extract,
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("level", [(), ("1sigma",)])
def test_hidden_values_reach_neither_the_level_nor_the_normals(same, way, level):
    same(WAYS[way](hiding(-9999), *level), quickmarch.extract(hiding(np.nan), *level))


@pytest.mark.parametrize("dtype", ["f8", "i2"])
def test_hiding_one_side_gives_the_mesh_of_the_crop(dtype):
    masked = quickmarch.extract(hiding(-9999, X > 0.3, dtype))
    crop = quickmarch.extract(BALL[:10].astype(dtype))
    np.testing.assert_array_equal(masked.vertices, crop.vertices)
    np.testing.assert_array_equal(masked.faces, crop.faces)
    np.testing.assert_allclose(masked.normals, crop.normals, atol=1e-6)


@pytest.mark.parametrize("method", ["cubes", "mc33", "mt5", "ccl", "simplex", "rmt", "sharp"])
def test_normals_beside_hidden_samples_are_those_of_the_surface(same, method):
    mesh = quickmarch.extract(hiding(-9999), 1300, method=method)
    same(mesh, quickmarch.extract(hiding(1e30), 1300, method=method))
    outward = mesh.vertices / (np.array(X.shape) - 1) * 2 - 1
    outward /= np.array(X.shape) - 1
    cosines = (mesh.normals * outward).sum(axis=1) / np.linalg.norm(outward, axis=1)
    assert cosines.min() > (0.9 if method == "sharp" else 0.98)


def test_hidden_labels_are_the_background(same):
    labels = np.digitize(BALL, [1200, 1600])
    for hidden in labels == 0, RAGGED:
        masked = np.ma.array(np.where(hidden, 7, labels), mask=hidden)
        expected = quickmarch.extract_labels(np.where(hidden, 0, labels))
        for source in masked, quickmarch.Volume(masked):
            meshes = quickmarch.extract_labels(source)
            assert list(meshes) == [1, 2]
            for label, mesh in meshes.items():
                same(mesh, expected[label])


def test_a_hidden_sample_of_a_mask_is_zero(same):
    mask = np.ma.array(np.ones(X.shape), mask=RAGGED)
    expected = quickmarch.extract(BALL, 1300, mask=~RAGGED)
    same(quickmarch.extract(BALL, 1300, mask=mask), expected)
    same(quickmarch.dask.extract(BALL, 1300, mask=mask), expected)


def test_contours_and_pymcubes_leave_hidden_samples_out():
    expected = quickmarch.extract(BALL.astype("f4"), 1300, mask=~RAGGED)
    assert len(mcubes.marching_cubes(hiding(-9999), 1300)[1]) == len(expected.faces)
    low, high = (quickmarch.contours(hiding(value)[:, :, 8], "0sigma") for value in (-9999, 9999))
    assert low
    assert [line.tolist() for line in low] == [line.tolist() for line in high]


@pytest.mark.parametrize("options", [{}, {"step_size": 2}, {"mask": Z > 0}])
def test_the_drop_in_for_scikit_image_leaves_hidden_samples_out(options):
    low, high = (skimage.marching_cubes(hiding(value), **options) for value in (-9999, 9999))
    for ours, theirs in zip(low, high, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert 0 < low[3].max() < 600


def test_a_function_and_particles_may_be_masked_too(same):
    def dome(x, y, z):
        return z - np.ma.sqrt(0.5 - x**2 - y**2)

    assert quickmarch.extract_function(dome, resolution=20).vertices[:, 2].min() > 0
    points = np.ma.masked_equal([[0, 0, 0], [1, 0, 0], [-9999, 0, 0]], -9999)
    expected = quickmarch.extract_particles(points.data[:2], [0.5, 0.6])
    same(quickmarch.extract_particles(points, [0.5, 0.6, 0.7]), expected)


def test_an_array_that_is_all_hidden_has_no_surface_and_no_level():
    nothing = np.ma.masked_all((4, 4, 4))
    assert not len(quickmarch.extract(nothing, 0).faces)
    for extract in quickmarch.extract, quickmarch.dask.extract:
        with pytest.raises(ValueError, match="no level to choose"):
            extract(nothing)
