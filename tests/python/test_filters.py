"""`Volume.filtered`, against SciPy, SimpleITK and shapes whose answer is known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import SimpleITK as sitk
from scipy import ndimage

import quickmarch
from quickmarch import Volume


def spaced(samples, *spacing):
    return Volume(samples, np.diag([*spacing, 1.0]))


def noise(*shape):
    return np.random.default_rng(1).normal(size=shape).astype(np.float32)


def positions(volume):
    """Of every sample, with x, y and z last."""
    uneven = (*volume.uneven_xy, None)
    axes = [np.arange(n) if it is None else it for n, it in zip(volume.shape, uneven, strict=True)]
    index = np.stack(np.meshgrid(*axes, indexing="ij"), -1)
    matrix = volume.index_to_world
    if volume.slice_origins is None:
        return index @ matrix[:3, :3].T + matrix[:3, 3]
    return index[..., :2] @ matrix[:3, :2].T + volume.slice_origins


def grid(kind):
    """An empty volume that holds a ball of radius 12 round the origin."""
    empty = np.zeros((72, 70, 36), np.float32)
    matrix = np.diag([0.5, 0.6, 1.0, 1.0])
    ripple = np.arange(36) + 0.3 * np.sin(np.arange(36) * np.pi / 7 * 3)
    if kind == "rectilinear":
        x, y = (np.arange(n) + 1.5 * np.sin(np.arange(n) / 4) - n / 2 for n in (72, 70))
        return Volume.rectilinear(empty, x / 2, -0.6 * y, ripple - 17.5)
    if kind != "plain":
        matrix[:2, 2] = 0.1, 0.35
    if kind == "skewed and mirrored":
        matrix[0, :2] = -0.5, 0.15
        matrix[:3] = np.array([[0.6, 0, 0.8], [0, 1, 0], [-0.8, 0, 0.6]]) @ matrix[:3]
    matrix[:3, 3] = -matrix[:3, :3] @ [35.5, 34.5, 17.5]
    origins = matrix[:3, 3] + np.outer(ripple, matrix[:3, 2]) if kind == "uneven" else None
    return Volume(empty, matrix, slice_origins=origins)


def sampled(kind, function):
    volume = grid(kind)
    return replace(volume, samples=function(positions(volume)).astype(np.float32))


def radius(points):
    return np.linalg.norm(points, axis=-1)


UNEVEN = ["uneven", "rectilinear"]
GRIDS = ["plain", "tilted", "skewed and mirrored", *UNEVEN]


@pytest.mark.parametrize("kind", ["u1", ">i2", "f2", "f8"])
@pytest.mark.parametrize("order", "CF")
def test_a_blur_is_scipys(kind, order):
    samples = np.asarray(noise(23, 70, 35).clip(-3, 3) * 40 + 125, kind, order)[::-1]
    volume = replace(spaced(samples, 0.5, 0.8, 2.1), scale=(-2.0, 7.0))
    expected = ndimage.gaussian_filter(
        samples.astype(float) * -2 + 7, 1.2 / np.array([0.5, 0.8, 2.1]), mode="nearest"
    )
    blurred = volume.filtered(blur=1.2)
    np.testing.assert_allclose(blurred, expected, atol=2e-4)
    assert np.array_equal(blurred.index_to_world, volume.index_to_world)


@pytest.mark.parametrize("kind", GRIDS)
def test_a_blur_is_round_in_the_world(kind):
    volume = sampled(kind, lambda at: np.exp(-(radius(at) ** 2) / 2 / 2.0**2))
    blurred = volume.filtered(blur=1.5)
    assert np.allclose(positions(blurred), positions(volume))
    expected = (2 / 2.5) ** 3 * np.exp(-(radius(positions(volume)) ** 2) / 2 / 2.5**2)
    # A sum over uneven samples is a coarser integral.
    np.testing.assert_allclose(blurred, expected, atol=0.012 if kind in UNEVEN else 0.004)


@pytest.mark.parametrize("missing", ["nan", "padding", "masked"])
def test_what_was_not_measured_stays_and_does_not_spread(missing):
    samples = (noise(20, 21, 22) * 100).astype(np.int16)
    lacks = ndimage.gaussian_filter(noise(20, 21, 22), 2) > 0.05
    volume = {
        "nan": Volume(np.where(lacks, np.nan, samples)),
        "padding": Volume(np.where(lacks, np.int16(-3000), samples), padding=(-3000, -3000)),
        "masked": Volume(np.ma.array(samples, mask=lacks)),
    }[missing]
    sums, weights = (
        ndimage.gaussian_filter(it * 1.0, 1, mode="nearest") for it in (samples * ~lacks, ~lacks)
    )
    filler = -3000 if missing == "padding" else np.nan
    expected = np.where(lacks, filler, sums / np.maximum(weights, 1e-9))
    np.testing.assert_allclose(volume.filtered(blur=1), expected, atol=2e-3)

    finer = volume.filtered(resample=1 / 3)
    assert finer.padding == volume.padding
    is_filler = ~(finer.samples > -3000)
    assert np.array_equal(is_filler, np.kron(lacks, np.ones((3, 3, 3), bool)))
    assert np.abs(finer.samples[~is_filler]).max() < 600


@pytest.mark.parametrize("kind", GRIDS)
def test_resampling_is_cubic_onto_cubic_cells(kind):
    def wave(at):
        return np.sin(at @ [0.3, -0.2, 0.4])

    finer = sampled(kind, wave).filtered(resample=0.7)
    steps = finer.index_to_world[:3, :3]
    np.testing.assert_allclose(steps.T @ steps, 0.49 * np.eye(3), atol=1e-12)
    assert finer.slice_origins is None
    assert finer.uneven_xy == (None, None)
    at = positions(finer)
    error = (finer.samples - wave(at))[radius(at) < 12]
    # Linear interpolation is off by about 0.012.
    assert np.sqrt(np.mean(error**2)) < (0.005 if kind in UNEVEN else 0.0015)
    # What lies outside a sheared volume is NaN, and the rest has the volume of its voxels.
    assert np.isfinite(finer.samples).sum() * 0.7**3 == pytest.approx(72 * 70 * 36 * 0.3, rel=0.06)
    assert np.isnan(finer.samples).any() == (kind not in ("plain", "rectilinear"))


def test_resampling_agrees_with_simpleitk():
    image = sitk.GetImageFromArray(ndimage.gaussian_filter(noise(20, 30, 31), 3))
    image.SetSpacing((0.8, 0.9, 3))
    image.SetOrigin((5, -6, 7))
    image.SetDirection((0, -1, 0, 1, 0, 0, 0, 0, 1))
    ours = quickmarch.read(image).filtered(resample=1.1)
    theirs = sitk.Resample(
        image,
        size=ours.shape,
        interpolator=sitk.sitkBSpline,
        outputOrigin=ours.index_to_world[:3, 3],
        outputSpacing=(1.1,) * 3,
        outputDirection=image.GetDirection(),
    )
    error = ours.samples - sitk.GetArrayFromImage(theirs).T
    assert np.abs(error[3:-3, 3:-3, 9:-9]).max() < 0.002 * np.ptp(ours.samples)


def test_cells_that_are_cubic_already_keep_their_samples():
    samples = noise(9, 8, 7)
    same = spaced(samples, 0.3, 0.3, 0.3).filtered(resample=0.3)
    assert np.array_equal(same.samples, samples)
    labels = (samples * 2).astype(np.int8)
    assert np.array_equal(Volume(labels).filtered(resample=1, labels=True).samples, labels)


def test_a_step_does_not_ring():
    samples = np.repeat([0, 1000, 30], 4)[None, None] * np.ones((2, 2, 1))
    finer = spaced(samples, 1, 1, 5).filtered(resample=1).samples[0, 0]
    assert (finer.min(), finer.max(), finer[30:].min()) == (0, 1000, 30)


@pytest.mark.parametrize("thick", range(3))
@pytest.mark.parametrize("labels", [False, True])
def test_the_outline_of_a_mask_glides_between_slices(thick, labels):
    spacing = np.roll([4, 0.5, 0.5], thick)
    cone = spaced(np.zeros(np.roll([6, 100, 100], thick)), *spacing)

    def depth(volume):
        along, *across = np.moveaxis(np.roll(positions(volume), -thick, -1), -1, 0)
        return 22 - along - np.hypot(across[0] - 25, across[1] - 25), along

    mask = replace(cone, samples=(depth(cone)[0] > 0).astype(np.uint8) * 200)
    finer = mask.filtered(resample=0.5, labels=labels)
    assert (finer.samples.min(), finer.samples.max()) == (0, 200)
    truth, along = depth(finer)
    is_wrong = ((finer.samples >= 100) != (truth > 0)) & (along > 0) & (along < 16)
    # Steps would be off by 2.
    assert np.abs(truth[is_wrong]).max() < 0.5


@pytest.mark.parametrize("kind", GRIDS)
def test_resampled_labels_keep_their_place_and_their_numbers(kind):
    def shells(at):
        return np.array([2**63 + 1, 2**63, 0], np.uint64)[np.digitize(radius(at), [7, 12])]

    volume = grid(kind)
    finer = replace(volume, samples=shells(positions(volume))).filtered(resample=0.7, labels=True)
    assert finer.samples.dtype == np.uint64
    at = positions(finer)
    off = radius(at[finer.samples != shells(at)])
    assert np.minimum(abs(off - 7), abs(off - 12)).max() < 0.7


@pytest.mark.parametrize("slices", [slice(0, 1), slice(2, 3), slice(1, 5)])
@pytest.mark.parametrize("organ", [0, 2])
def test_a_small_shape_with_flat_ends_keeps_its_volume(slices, organ):
    away = radius(np.indices((50, 50)).T - 24.5)
    samples = np.repeat(np.uint8(organ) * (away < 20)[..., None], 5, 2)
    samples[away < 5, slices] = 1
    finer = spaced(samples, 0.5, 0.5, 5).filtered(resample=0.5, labels=True)
    assert (finer.samples == 1).sum() == pytest.approx(10 * (samples == 1).sum(), rel=0.01)


@pytest.mark.parametrize("width", [0.4, 1.5, 2, 2.01, 3, 3.5, 4.2])
@pytest.mark.parametrize("axis", range(3))
def test_just_the_gaps_that_are_narrower_are_closed(width, axis):
    gaps = range(1, 11)
    row = np.concatenate([[1] * 3 + [0] * gap for gap in gaps] + [[1] * 3])
    step = [0.5, 0.7, 1.0][axis]
    filled = [[1] * 3 + [gap * step < width - 1e-9] * gap for gap in gaps]
    expected = np.concatenate([*filled, [1] * 3])
    samples = np.moveaxis(row * np.ones((4, 4, 1), np.int16), 2, axis)
    for inside, sign in [("above", 1), ("below", -1)]:
        closed = spaced(sign * samples, 0.5, 0.7, 1).filtered(close_gaps=width, inside=inside)
        assert (np.moveaxis(closed.samples, axis, 2) == sign * expected).all()


@pytest.mark.parametrize("shear", [0, 0.4])
def test_closing_is_scipys_with_a_ball(shear):
    samples = noise(21, 75, 40)
    steps = np.array([[0.5, shear / 2, -shear], [0, 0.7, shear], [0, 0, 1.1]])
    matrix = np.eye(4)
    matrix[:3, :3] = steps
    ball = radius((np.moveaxis(np.indices((11, 9, 3)), 0, -1) - [5, 4, 1]) @ steps.T) < 3.2 / 2
    padded = np.pad(samples, 10, mode="edge")
    expected = ndimage.grey_closing(padded, footprint=ball)[10:-10, 10:-10, 10:-10]
    assert np.array_equal(Volume(samples, matrix).filtered(close_gaps=3.2).samples, expected)


@pytest.mark.parametrize("kind", GRIDS[:4])
def test_closing_fills_a_slit_and_leaves_a_ball_as_it_is(kind):
    ball = sampled(kind, lambda at: radius(at) < 10)
    at = positions(ball)
    slit = np.where(abs(at @ [0.6, 0, 0.8]) < 0.7, np.nan, ball.samples)
    closed = replace(ball, samples=slit).filtered(close_gaps=4).samples
    assert (closed[radius(at) < 8.5] == 1).all()
    assert (closed[radius(at) > 10.5] == 0).all()


def test_labels_are_blurred_and_closed_each_as_a_mask():
    smooth = ndimage.gaussian_filter(noise(20, 80, 40), 1.5)
    numbers = np.array([-4, 0, 3, 900], np.int16)
    samples = numbers[np.digitize(smooth, [-0.08, 0.03, 0.12])]
    masks = [samples == number for number in numbers]
    shares = np.array([ndimage.gaussian_filter(it * 1.0, 1, mode="nearest") for it in masks])
    is_clear = np.diff(np.sort(shares, 0)[-2:], axis=0)[0] > 1e-5
    blurred = Volume(samples).filtered(blur=1, labels=True).samples
    assert np.array_equal(blurred[is_clear], numbers[shares.argmax(0)][is_clear])

    expected = samples.copy()
    for number in (-4, 3, 900):
        own = Volume(samples == number).filtered(close_gaps=4).samples == 1
        expected[own & (expected == 0)] = number
    assert (expected != samples).sum() > 100
    nearly_whole = Volume(samples + np.float32(1e-6))
    assert np.array_equal(nearly_whole.filtered(close_gaps=4, labels=True).samples, expected)


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 1, 1), (1, 6, 2), (4, 5, 1)])
@pytest.mark.parametrize("labels", [False, True])
def test_a_thin_and_constant_volume_stays_constant(shape, labels):
    volume = spaced(np.full(shape, 7, np.uint8), 1, 2, 3)
    for cell in (None, 0.7, 50):
        result = volume.filtered(resample=cell, blur=9, close_gaps=9, labels=labels)
        assert (result.samples == 7).all()


def test_a_stream_has_the_bytes_of_a_filtered_volume(tmp_path):
    path, masking, output, other = (tmp_path / it for it in ("a.npy", "m.npy", "a.ply", "b.ply"))
    np.save(path, ndimage.gaussian_filter(noise(20, 22, 24), 1))
    np.save(masking, mask := np.indices((20, 22, 24)).sum(0) < 40)
    filters = {"resample": 0.7, "blur": 0.8, "close_gaps": 2, "inside": "below"}
    quickmarch.stream(path, output, 0, mask=masking, center=True, memory="32M", **filters)
    volume = quickmarch.read(path)
    mask = volume.resampled_mask(quickmarch.read(masking), 0.7)
    assert mask.mean() == pytest.approx(np.load(masking).mean(), abs=0.01)
    mesh = quickmarch.extract(volume.filtered(**filters), 0, mask=mask, center=True, inside="below")
    mesh.save(other)
    assert len(mesh.faces) > 1000
    assert Path(output).read_bytes() == Path(other).read_bytes()


@pytest.mark.parametrize(
    ("filters", "words"),
    [
        ({"blur": 0}, "blur must be a finite length above 0"),
        ({"resample": float("nan")}, "resample must be"),
        ({"close_gaps": -1}, "close_gaps must be"),
        ({"resample": 1e-300}, "past the limit"),
        ({"blur": 1e300}, "the limit is 64"),
        ({"close_gaps": 65}, "spans 65 cells"),
        ({"blur": 1, "labels": True}, "labels are whole numbers"),
        ({"close_gaps": 1, "inside": "signed"}, "signed"),
    ],
)
def test_wrong_filters_are_refused(filters, words):
    with pytest.raises(ValueError, match=words):
        Volume(noise(4, 4, 4)).filtered(**filters)
