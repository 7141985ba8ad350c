"""Default levels, levels in sigma, signed lobes, bands, and surfaces that are inside out."""

from pathlib import Path

import dask.array
import numpy as np
import pytest

import quickmarch
import quickmarch.dask
from quickmarch import mcubes, skimage

pytestmark = pytest.mark.filterwarnings("error")

X, Y, Z = np.mgrid[-1:1:20j, -1:1:21j, -1:1:22j]
RADIUS = np.sqrt(X**2 + Y**2 + Z**2)


def in_chunks(array, *arguments, **options):
    return quickmarch.dask.extract(dask.array.from_array(array, 9), *arguments, **options)


def test_padding_is_left_out_of_the_default_level(same):
    scan = np.where(X**2 + Y**2 < 1, np.where(RADIUS < 0.6, 40, -1000), -3024).astype("i2")
    expected = quickmarch.extract(scan, -480)
    same(quickmarch.extract(scan), expected)
    same(in_chunks(scan), expected)
    np.save("scan.npy", scan)
    assert list(quickmarch.stream("scan.npy", "scan.ply")) == [-480]


def test_declared_padding_is_left_out_whatever_its_value(same):
    stored = np.where(X**2 + Y**2 < 1, np.where(RADIUS < 0.6, 1100, 1000), 0).astype("u2")
    volume = quickmarch.Volume(stored, scale=(2, -5), padding=(0, 0))
    same(quickmarch.extract(volume), quickmarch.extract(volume, 2095))


def test_a_level_in_the_noise_is_warned_of():
    samples = np.random.default_rng(0).normal(size=X.shape) + 8 * (RADIUS < 0.12)
    for extract in quickmarch.extract, in_chunks:
        with pytest.warns(UserWarning, match="lies in the noise"):
            extract(samples)


@pytest.mark.parametrize("dtype", ["u1", "f2", "f4", "i8"])
def test_sigma_is_the_same_level_on_every_way_in(same, dtype):
    samples = (200 * np.exp(-3 * RADIUS)).astype(dtype)
    np.save("a.npy", samples)
    (level,) = quickmarch.stream("a.npy", "a.ply", "1.5sigma")
    assert level == pytest.approx(samples.mean(dtype=float) + 1.5 * samples.std(dtype=float))
    expected = quickmarch.extract(samples, level)
    same(quickmarch.extract(samples, "1.5sigma"), expected)
    same(quickmarch.extract(quickmarch.LevelIndex(samples), "1.5sigma"), expected)
    same(in_chunks(samples, "1.5sigma"), expected)
    assert list(quickmarch.stream("a.npy", "a{}.ply", [90, "1.5sigma"])) == [90, level]
    assert len(quickmarch.contours(samples[10], "1sigma")) == 1
    falling = quickmarch.Volume(samples, scale=(-1, 0))
    same(
        quickmarch.extract(falling, "-1.5sigma", inside="below"),
        quickmarch.extract(falling, -level, inside="below"),
    )


def test_signed_lobes_face_outwards():
    orbital = Z * np.exp(-6 * RADIUS)
    volumes = [quickmarch.extract(orbital, it, inside="signed").volume for it in (0.02, -0.02)]
    assert pytest.approx(volumes[1]) == volumes[0] > 0
    np.save("a.npy", orbital)
    high, low = quickmarch.stream("a.npy", "a.ply", inside="signed")
    assert high == -low > 0
    assert b"property uchar red" in Path("a.ply").read_bytes()


def test_a_band_is_the_same_in_memory_in_arrays_and_streamed(same):
    shell = quickmarch.extract(RADIUS, between=(0.9, 1.1), close=True)
    assert shell.solid
    same(quickmarch.extract(RADIUS, between=(0.9, 1.1), close=True, out=shell.smooth(1)), shell)
    np.save("a.npy", RADIUS)
    quickmarch.stream("a.npy", "a.ply", between=(0.9, 1.1), close=True)
    same(quickmarch.read_mesh("a.ply"), shell)
    assert quickmarch.extract(RADIUS, between=("-2sigma", "-1sigma")).check().components == 2


def test_wrong_levels_and_bands_are_refused():
    for options in [
        {"between": (2, 1)},
        {"between": 1},
        {"between": (1, 2), "iso": 1},
        {"between": (1, 2), "inside": "below"},
        {"iso": "two sigma"},
    ]:
        with pytest.raises(ValueError, match=r"between|3sigma"):
            quickmarch.extract(RADIUS, **options)


def test_a_surface_that_is_inside_out_is_warned_of_unless_a_side_was_named():
    np.save("a.npy", RADIUS - 0.6)
    for extract in (
        quickmarch.extract,
        in_chunks,
        lambda _, *level, **side: quickmarch.stream("a.npy", "a.ply", *level, **side),
    ):
        with pytest.warns(UserWarning, match='inside="below"'):
            extract(RADIUS - 0.6, 0)
        extract(RADIUS - 0.6, 0, inside="above")
        extract(RADIUS - 0.6, 0, inside="below")
    assert quickmarch.extract(0.6 - RADIUS, 0).volume > 0
    assert len(mcubes.marching_cubes(RADIUS - 0.6, 0)[1])
    assert len(skimage.marching_cubes(RADIUS - 0.6, 0)[1])


def test_formulas_and_functions_have_bands_and_the_warning():
    for extract, ball in [
        (quickmarch.extract_formula, "0.5 - x^2 - y^2 - z^2"),
        (quickmarch.extract_function, lambda x, y, z: 0.5 - x**2 - y**2 - z**2),
    ]:
        with pytest.warns(UserWarning, match='inside="above"'):
            extract(ball, resolution=16)
        check = extract(ball, between=(0, 0.01), resolution=16).check()
        assert (check.solid, check.components) == (True, 2)
