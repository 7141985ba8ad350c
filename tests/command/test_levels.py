"""The default level, levels in sigma, signed lobes, bands, and surfaces that are inside out."""

from pathlib import Path

import numpy as np
import pytest
import trimesh

X, Y, Z = np.mgrid[-1:1:32j, -1:1:32j, -1:1:24j]
RADIUS = np.sqrt(X**2 + Y**2 + Z**2)
IN_VIEW = X**2 + Y**2 < 1
STREAMED = "--memory", "1M"


def scan(noise=15):
    body = np.where(RADIUS < 0.7, np.where(RADIUS < 0.3, 900, 40), -1000)
    return (body + np.random.default_rng(0).normal(0, noise, X.shape)).round()


def distances():
    return np.linalg.norm(np.indices((15, 15, 15)) - 7.1, axis=0)


@pytest.mark.parametrize(
    ("padding", "dtype", "noise", "offset"),
    [
        (-2000, "i2", 15, 0),
        (-3024, "i2", 0, 0),
        (-2048, "f4", 15, 0),
        (-1500, "i4", 15, 0),
        (-32768, "i2", 15, 0),
        (-2345, "f8", 15, 0),
        (-2000, "i2", 15, 1024),
    ],
)
def test_padding_does_not_drive_the_default_level(quickmarch, padding, dtype, noise, offset):
    samples = scan(noise) + offset
    np.save("padded.npy", np.where(IN_VIEW, samples, padding).astype(dtype))
    np.save("measured.npy", samples[IN_VIEW].reshape(-1, 1, 1).astype(dtype))
    expected = quickmarch.json("info", "measured.npy")["otsu"]
    info = quickmarch.json("info", "padded.npy")
    assert (info["level"], info["padding"]) == (pytest.approx(expected, abs=0.1), padding)
    for options in (), STREAMED:
        assert quickmarch.json("mesh", "padded.npy", *options)["iso"] == [info["level"]]
    assert quickmarch.json("contour", "padded.npy")["iso"] == [info["level"]]
    assert f"without the padding of {padding}" in quickmarch.text("mesh", "padded.npy")


ORDINARY = {
    "mask": np.where(IN_VIEW, 0, -2000),
    "stripped": np.where(RADIUS < 0.7, 500 + 400 * X, 0).round(),
    "clipped distance": (9000 * (RADIUS - 0.9)).clip(-2000, 2000).round(),
    "signed": 5000 * np.sin(4 * X) * Y,
    "distance": RADIUS,
    "depth": -RADIUS,
    "plane": X + Y + Z,
    "scan": scan(),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_data_keeps_otsus_level_without_a_warning(quickmarch, name):
    np.save("a.npy", ORDINARY[name])
    info = quickmarch.json("info", "a.npy")
    assert (info["level"], info["padding"], info["warnings"]) == (info["otsu"], None, [])


@pytest.mark.parametrize("edge", [1e-9, 0.2])
def test_a_level_in_the_noise_of_a_map_is_warned_of(quickmarch, edge):
    mask = 0.5 - 0.5 * np.cos(np.pi * ((0.95 - RADIUS) / edge).clip(0, 1))
    noise = np.random.default_rng(1).normal(size=X.shape)
    np.save("map.npy", ((noise + 9 * (RADIUS < 0.12)) * mask).astype("f4"))
    (warning,) = quickmarch.json("mesh", "map.npy")["warnings"]
    assert "lies in the noise" in warning
    better = warning.split("ends near ")[1].split(";")[0]
    assert quickmarch.surface("map.npy", "--iso", better)["components"] == 1
    assert not quickmarch.json("mesh", "map.npy", "--iso", "5sigma")["warnings"]


@pytest.mark.parametrize("dtype", ["i2", "f2", "f4", "i8", "f8"])
def test_sigma_counts_deviations_from_the_mean(quickmarch, dtype):
    samples = np.random.default_rng(2).normal(500, 90, (40, 30, 20)).astype(dtype)
    if samples.dtype.kind == "f":
        samples[3, 4, 5] = np.nan
    np.save("a.npy", samples)
    wide = samples.astype(float)
    mean, sigma = np.nanmean(wide), np.nanstd(wide)
    options = "mesh", "a.npy", "--iso", "-2.5sigma,700,3sigma", "--close"
    levels = quickmarch.json(*options)["iso"]
    assert levels == pytest.approx([mean - 2.5 * sigma, 700, mean + 3 * sigma], rel=2e-7)
    assert quickmarch.json(*options, *STREAMED)["iso"] == levels


def test_wrong_levels_and_sides_are_refused(quickmarch, spike):
    for options, words in [
        (("--iso", "sigma"), "such as 3sigma"),
        (("--between", "2,1"), "the lower first"),
        (("--between", "1"), "the lower first"),
        (("--between", "0,1", "--iso", "1"), "--iso"),
        (("--between", "0,1", "--labels", "all"), "--labels"),
        (("--between", "0,1", "--emit", "atomic"), "cannot make a band"),
        (("--between", "2sigma,1sigma"), "the lower level comes first"),
    ]:
        quickmarch.refuses(2, "mesh", "spike.npy", *options, says=[words])
    quickmarch.refuses(2, "mesh", "--formula", "x", "--iso", "1sigma", says=["only to a volume"])
    quickmarch.refuses(
        1, "mesh", "spike.npy", "--between", "2,3", says=["band from 2 to 3", "0 to 1"]
    )


@pytest.mark.parametrize("options", [("--iso", "0.5,-0.5"), (), STREAMED])
def test_signed_lobes_face_outwards_in_two_colours(quickmarch, options):
    lobes = np.zeros((3, 3, 7), "f4")
    lobes[1, 1, [1, 5]] = 1, -1
    np.save("lobes.npy", lobes)
    source = "mesh", "lobes.npy", "--inside", "signed", *options
    meshes = quickmarch.json(*source, "-o", "lobe{}.ply")["meshes"]
    assert [mesh["iso"] for mesh in meshes] == [0.5, -0.5]
    for mesh in meshes:
        assert quickmarch.json("check", mesh["output"])["volume"] == pytest.approx(1 / 6)
    quickmarch.text(*source, "-o", "both.ply")
    colors = np.unique(trimesh.load("both.ply").visual.vertex_colors[:, :3], axis=0).tolist()
    assert colors == [mesh["color"] for mesh in meshes] != colors[::-1]


def test_a_band_of_distances_is_a_shell(quickmarch):
    np.save("a.npy", distances())
    shell = quickmarch.surface("a.npy", "--between", "3,5")
    assert (shell["components"], shell["solid"]) == (2, True)
    assert shell["volume"] == pytest.approx(4 / 3 * np.pi * (125 - 27), rel=0.02)
    assert quickmarch.json("mesh", "a.npy", "--between", "3,5")["meshes"][0]["between"] == [3, 5]
    thin = "--between", "5,5.05", "--smooth", "10", "--simplify", "0.5"
    assert quickmarch.surface("a.npy", *thin)["solid"]


@pytest.mark.parametrize("options", [(), ("--normals", "face", "--method", "mc33", "--largest")])
def test_a_streamed_band_has_the_same_bytes(quickmarch, options):
    np.save("a.npy", distances()[2:, :, :11])
    source = "mesh", "a.npy", "--between", "6,6.3", "--close", "--crop", "1:,:,:", *options
    source += "--spacing", "0.3,-1,2"
    quickmarch.text(*source, "-o", "whole.ply")
    assert quickmarch.json(*source, "--memory", "32M", "-o", "streamed.ply")["streamed"]
    assert Path("whole.ply").read_bytes() == Path("streamed.ply").read_bytes()
    assert quickmarch.json("check", "whole.ply")["solid"]


@pytest.mark.parametrize("options", [(), STREAMED, ("--close",)])
def test_a_surface_that_is_inside_out_names_the_other_side(quickmarch, options):
    np.save("distance.npy", RADIUS - 0.6)
    np.save("density.npy", 0.6 - RADIUS)
    np.save("cut.npy", RADIUS - 1.1)

    def warnings(name, *side):
        return quickmarch.json("mesh", name, "--iso", "0", *side, *options)["warnings"]

    (warning,) = warnings("distance.npy")
    assert "--inside below" in warning
    assert not warnings("distance.npy", "--inside", "below")
    assert not warnings("distance.npy", "--inside", "above")
    assert not warnings("density.npy")
    assert not warnings("cut.npy")


def test_a_formula_that_is_inside_out_names_the_other_side(quickmarch):
    source = "mesh", "--resolution", "16", "--formula"
    (warning,) = quickmarch.json(*source, "0.5 - x^2 - y^2 - z^2")["warnings"]
    assert "--inside above" in warning
    assert not quickmarch.json(*source, "x^2 + y^2 + z^2 - 0.5")["warnings"]


def test_the_viewer_shows_lobes_in_two_colours_and_bands(quickmarch, opengl):
    from PIL import Image

    np.save("a.npy", Z * np.exp(-4 * RADIUS))
    view = "view", "a.npy", "--size", "160x120", "--screenshot", "a.png"
    quickmarch.text(*view, "--inside", "signed")
    red, _, blue = np.asarray(Image.open("a.png").convert("RGB"), int).T
    assert min((red > blue + 60).sum(), (blue > red + 60).sum()) > 200
    band = "--between", "0.02,0.04", "--close"
    expected = quickmarch.json("mesh", "a.npy", *band)
    for backend in "cpu", "gl":
        shown = quickmarch.json(*view, *band, "--backend", backend, "--slice", "x=16")
        assert (shown["iso"], shown["triangles"]) == ([0.02, 0.04], expected["triangles"])
