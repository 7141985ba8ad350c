"""The drop-ins, beside the installed scikit-image and PyMCubes."""

import inspect

import mcubes
import numpy as np
import pytest
from scipy.spatial import KDTree
from skimage import draw, measure

import quickmarch
from quickmarch.skimage import marching_cubes

X, Y, Z = np.indices((19, 22, 25))
BLOB = (np.exp(-((X - 8.3) ** 2 / 40 + (Y - 11.1) ** 2 / 60 + (Z - 12.4) ** 2 / 90)) * 200).astype(
    "f4"
)


def volume_of(vertices, faces):
    return quickmarch.Mesh(vertices, faces).volume


def test_the_signature_is_the_same():
    ours, theirs = (
        inspect.signature(one).parameters.values()
        for one in (marching_cubes, measure.marching_cubes)
    )
    assert [(one.name, one.kind, one.default) for one in ours] == [
        (one.name, one.kind, one.default) for one in theirs
    ]


@pytest.mark.parametrize("dtype", ["f4", ">f8", "f2", "u1", "i8"])
@pytest.mark.parametrize(
    "options",
    [
        {"level": None},
        {},
        {"gradient_direction": "ascent"},
        {"method": "lorensen", "allow_degenerate": False},
        {"step_size": 2},
        {"step_size": 3, "spacing": (2, 2, 2)},
        {"spacing": (0.5, 0.5, 0.5), "allow_degenerate": False},
        {"spacing": np.float32([3, 3, 3])},
        {"mask": np.ones(BLOB.shape, bool)},
    ],
)
def test_a_smooth_surface_is_that_of_scikit_image(options, dtype):
    samples = BLOB.astype(dtype)
    options = {"level": 120.51} | options
    ours = marching_cubes(samples, **options)
    theirs = measure.marching_cubes(samples, **options)
    assert [(one.shape, one.dtype) for one in ours] == [(one.shape, one.dtype) for one in theirs]
    assert all(one.flags.writeable for one in ours)
    apart, nearest = KDTree(theirs[0]).query(ours[0])
    assert apart.max() < 0.01
    assert volume_of(*ours[:2]) == pytest.approx(volume_of(*theirs[:2]), rel=0.05)
    assert (ours[2] * theirs[2][nearest]).sum(axis=1).min() > 0.8
    np.testing.assert_allclose(ours[3], theirs[3][nearest], rtol=1e-5)


def test_noise_has_the_same_vertices_on_edges_and_the_same_values():
    samples = np.random.default_rng(1).random((45, 40, 42), np.float32)
    ours = marching_cubes(samples, 0.5)
    theirs = measure.marching_cubes(samples, 0.5)
    on_edges = [(one[0] % 1 == 0).sum(axis=1) >= 2 for one in (ours, theirs)]
    assert on_edges[0].sum() == on_edges[1].sum()
    apart, nearest = KDTree(theirs[0][on_edges[1]]).query(ours[0][on_edges[0]])
    assert apart.max() < 2e-3
    assert np.isclose(ours[3][on_edges[0]], theirs[3][on_edges[1]][nearest]).mean() > 0.999


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4", "f8"])
@pytest.mark.parametrize("order", ["C", "F", "strided"])
def test_a_value_is_the_widest_range_in_a_cell_that_its_vertex_touches(dtype, order):
    samples = np.random.default_rng(2).integers(0, 250, (12, 14, 40)).astype(dtype)
    samples = samples[:, ::-1, ::2] if order == "strided" else np.asarray(samples, order=order)
    vertices, _, _, values = marching_cubes(samples, 124.5)
    cells = np.lib.stride_tricks.sliding_window_view(samples, (2, 2, 2))
    ranges = np.ptp(cells, axis=(3, 4, 5))
    last = np.array(ranges.shape) - 1
    sides = [np.clip(at, 0, last).astype(int).T for at in (np.ceil(vertices) - 1, vertices)]
    touched = [ranges[sides[i][0], sides[j][1], sides[k][2]] for i, j, k in np.ndindex(2, 2, 2)]
    np.testing.assert_array_equal(values, np.max(touched, axis=0))


def test_level_0_meshes_a_mask_as_it_does_there(spike):
    ours = marching_cubes(spike > 0, 0)
    theirs = measure.marching_cubes(spike > 0, 0)
    assert volume_of(*ours[:2]) == pytest.approx(volume_of(*theirs[:2]), rel=0.01)


@pytest.mark.parametrize(
    "arguments",
    [
        {"level": 2},
        {"level": -1e-9},
        {"level": 1},
        {"level": np.nan},
        {"level": np.inf},
        {"volume": np.ones((3, 3, 3))},
        {"volume": np.ones((3, 3))},
        {"volume": np.ones((1, 3, 3))},
        {"volume": [[[0, 1]] * 2] * 2},
        {"spacing": (1, 2)},
        {"step_size": 0},
        {"step_size": 9},
        {"method": "best"},
        {"gradient_direction": "up"},
        {"mask": np.ones((2, 2, 2), bool)},
        {"mask": np.zeros((4, 5, 6), bool)},
    ],
)
def test_the_same_exceptions(spike, arguments):
    raised = []
    for function in (marching_cubes, measure.marching_cubes):
        with pytest.raises((ValueError, RuntimeError)) as caught:
            function(**{"volume": spike} | arguments)
        raised.append(repr(caught.value))
    assert raised[0] == raised[1]


def test_normals_follow_the_spacing():
    i, _, k = np.indices((4, 4, 4))
    ours, theirs = (
        one(i + k, 2.5, spacing=(1, 1, 4))[2] for one in (marching_cubes, measure.marching_cubes)
    )
    assert np.allclose(ours, -np.array([4, 0, 1]) / 17**0.5)
    assert not np.allclose(theirs, ours[0], atol=0.1)


@pytest.mark.parametrize("method", ["lewiner", "lorensen"])
@pytest.mark.parametrize("step_size", [1, 2, 3])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.95])
def test_a_mask_picks_the_cells_that_it_does_there(method, step_size, share):
    random = np.random.default_rng(3)
    samples = random.random((16, 20, 18), np.float32)
    options = {"mask": random.random(samples.shape) < share, "step_size": step_size}
    found = []
    for function in marching_cubes, measure.marching_cubes:
        vertices, faces, _, values = function(samples, 0.5, method=method, **options)
        assert len(np.unique(faces)) == len(vertices)
        vertices = vertices / step_size
        cells = np.unique(vertices[faces].min(axis=1).astype(int), axis=0)
        # Within an ambiguous cell the two may differ.
        is_on_edge = (vertices % 1 == 0).sum(axis=1) >= 2
        found.append((cells, vertices[is_on_edge], values[is_on_edge]))
    (cells, vertices, values), (their_cells, their_vertices, their_values) = found
    np.testing.assert_array_equal(cells, their_cells)
    apart, nearest = KDTree(their_vertices).query(vertices)
    assert (len(vertices), apart.max() < 2e-3) == (len(their_vertices), True)
    assert np.isclose(values, their_values[nearest]).mean() > 0.999


def test_masks_that_people_make_give_its_area():
    samples = draw.ellipsoid(6, 10, 16, levelset=True)
    part = np.zeros(samples.shape, bool)
    part[10:, :, :20] = True
    for mask in part, samples > 0, samples < 0:
        ours, theirs = (
            measure.mesh_surface_area(*function(samples, 0, mask=mask)[:2])
            for function in (marching_cubes, measure.marching_cubes)
        )
        assert ours == pytest.approx(theirs, rel=0.01)


def test_doubles_are_not_rounded(spike):
    samples = 1 + 1e-12 * spike
    level = 1 + 0.5e-12
    assert len(marching_cubes(samples, level)[1]) == len(marching_cubes(samples)[1]) == 8
    with pytest.raises((ValueError, RuntimeError)):
        measure.marching_cubes(samples, level)


@pytest.mark.parametrize("level", [120.5, 999])
def test_pymcubes(level):
    ours = quickmarch.mcubes.marching_cubes(BLOB, level)
    theirs = mcubes.marching_cubes(BLOB, level)
    assert [(one.shape, one.dtype) for one in ours] == [(one.shape, one.dtype) for one in theirs]
    assert volume_of(*ours) == pytest.approx(volume_of(*theirs), rel=0.01)
    np.testing.assert_allclose(np.sort(ours[0], 0), np.sort(theirs[0], 0), atol=2e-3)
