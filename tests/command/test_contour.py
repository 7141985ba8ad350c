"""`quickmarch contour`, and the images that it reads."""

import json
import struct
import zlib
from pathlib import Path
from xml.etree import ElementTree

import contourpy
import numpy as np
import pytest
from PIL import Image


def area(points):
    x, y = np.array(points).T
    return (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def by_edges(points):
    """A line as the edges that it crosses; a closed one from its least."""
    exact = np.round(points, 10)
    edges = [tuple(edge) for edge in np.floor(exact) + np.ceil(exact)]
    start = edges.index(min(edges)) if edges[0] == edges[-1] else 0
    order = np.roll(np.arange(len(edges) - (edges[0] == edges[-1])), -start)
    return tuple(edges[n] for n in order), np.array(points)[order]


@pytest.mark.parametrize("order", ["C", "F"])
def test_the_lines_are_those_of_contourpy(quickmarch, order):
    heights = np.random.default_rng(6).random((150, 70))
    np.save("heights.npy", np.asarray(heights, order=order))
    report = quickmarch.json("contour", "heights.npy", "--iso", "0.3,0.5,0.9")
    assert sorted(Path().iterdir()) == [Path("heights.npy")]
    for level in (0.3, 0.5, 0.9):
        lines = [line for line in report["contours"] if line["iso"] == level]
        ours = dict(by_edges(line["points"]) for line in lines)
        theirs = dict(map(by_edges, contourpy.contour_generator(z=heights.T).lines(level)))
        assert ours.keys() == theirs.keys()
        assert all(np.abs(ours[line] - theirs[line]).max() <= 1 / 1024 for line in ours)


def test_samples_equal_to_the_level_and_a_nan_leave_no_loose_end(quickmarch):
    heights = np.zeros((9, 7))
    heights[2:7, 3] = 1
    heights[4, 4:] = 2
    heights[4, 3] = np.nan
    heights[8, 0] = 1
    np.save("ridge.npy", heights)
    lines = quickmarch.json("contour", "ridge.npy", "--iso", 1)["contours"]
    assert sorted(line["closed"] for line in lines) == [False, False, True, True]
    for line in lines:
        first = line["points"][0]
        last = line["points"][-1]
        assert first == last or all(x in (0, 8) or y in (0, 6) for x, y in (first, last))
    closed = quickmarch.json("contour", "ridge.npy", "--iso", 1, "--close")["contours"]
    assert [line["closed"] and area(line["points"]) > 0 for line in closed] == [True] * 4


def test_a_slice_is_in_world_units_and_the_file_is_the_printed_object(quickmarch, spike):
    options = "--iso", 0.5, "--spacing", "2,-3,4", "--origin", "10,20,30", "--slice", "x=1"
    report = quickmarch.json("contour", "spike.npy", *options, "-o", "lines.json")
    assert report == json.loads(Path("lines.json").read_text())
    assert report["plane"] == {"origin": [12, 0, 0], "axes": [[0, 1, 0], [0, 0, 1]]}
    [ring] = report["contours"]
    assert {*map(tuple, ring["points"])} == {(12.5, 42), (15.5, 42), (14, 40), (14, 44)}
    assert (ring["closed"], area(ring["points"])) == (True, 6)


@pytest.mark.parametrize(("cut", "square"), [((), 0.64), (("--slice", "y=-0.5"), 0.39)])
def test_a_formula_is_cut_at_a_coordinate(quickmarch, cut, square):
    [ring] = quickmarch.json("contour", "--formula", "x^2+y^2+z^2=0.64", *cut)["contours"]
    assert area(ring["points"]) == pytest.approx(np.pi * square, rel=1e-4)


def test_a_plot_has_axes_a_legend_and_the_slice_beneath(quickmarch):
    arguments = "contour", "--formula", "hypot(x, y)", "--bounds", "-4,4", "--iso", "3.25,1.5"
    assert "formula.svg" in quickmarch.text(*arguments)
    plot = ElementTree.parse("formula.svg")
    words = {text.text for text in plot.findall("{*}text")}
    assert words >= {"x", "y", "-4", "0", "2", "level", "1.5", "3.25"}
    beneath = plot.find("{*}image")
    left, top, side = (float(beneath.get(key)) for key in ("x", "y", "width"))

    quickmarch.text(*arguments, "-o", "plot.png")
    picture = np.asarray(Image.open("plot.png")).astype(int)
    scale = picture.shape[0] / float(plot.getroot().get("height"))
    row = picture[round(scale * (top + side / 2)), round(scale * left) :][: round(scale * side)]
    x = np.linspace(-4, 4, len(row))[np.ptp(row, axis=1) > 80]
    assert set(np.round(4 * x) / 4) == {-3.25, -1.5, 1.5, 3.25}
    assert row[len(row) // 2].max() < 40 < 140 < row[10].min()


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "I;16"])
def test_an_image_has_x_along_its_rows(quickmarch, mode):
    pixels = np.zeros((5, 11), np.uint8)
    pixels[1, 8] = 255
    wide = Image.fromarray(pixels.astype(np.uint16) * 257)
    (wide if mode == "I;16" else Image.fromarray(pixels).convert(mode)).save("dot.PNG")
    info = quickmarch.json("info", "dot.PNG")
    assert (info["dims"], info["max"]) == ([11, 5, 1], 65535 if mode == "I;16" else 255)
    report = quickmarch.json("contour", "dot.PNG")
    assert report["warnings"] == []
    assert {*map(tuple, report["contours"][0]["points"])} == {
        (7.5, 1),
        (8.5, 1),
        (8, 0.5),
        (8, 1.5),
    }


def test_a_colour_image_gives_its_brightness_or_a_channel(quickmarch):
    Image.new("RGBA", (3, 2), (200, 100, 50, 9)).save("tint.png")
    info = quickmarch.json("info", "tint.png")
    assert (info["max"], len(info["warnings"])) == (118, 2)
    channels = [quickmarch.json("info", "tint.png", "--frame", n)["max"] for n in range(4)]
    assert channels == [200, 100, 50, 9]
    quickmarch.refuses(2, "info", "tint.png", "--frame", 4, says=["0 to 3"])


def test_a_broken_image_is_refused_before_its_claim_is_allocated(quickmarch):
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (30, 30), np.uint8)).save("a.png")
    whole = Path("a.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", 60_000, 2_000_000) + whole[24:29]
    claim = whole[:12] + header + struct.pack(">I", zlib.crc32(header)) + whole[33:]
    flipped = whole[:200] + bytes([whole[200] ^ 1]) + whole[201:]
    for content, words in ((whole[:500], "broken"), (flipped, "broken"), (claim, "too short")):
        Path("a.png").write_bytes(content)
        quickmarch.refuses(1, "contour", "a.png", says=["a.png", words])


@pytest.mark.parametrize(
    ("status", "arguments", "words"),
    [
        (2, "spike.npy --slice z=6", "there are 6 along z"),
        (2, "spike.npy --slice z=1.5", "an index"),
        (2, "spike.npy --slice z=-1", "an index"),
        (2, "spike.npy --slice w=1", "z=40"),
        (2, "spike.npy -o lines.pdf", ".svg, .png or .json"),
        (2, "--scene metaballs", "a volume, an image or a formula"),
        (2, "dot.png -o dot.png", "also an input"),
        (1, "spike.npy --slice z=0", "in this slice; the slice is constant"),
        (1, "spike.npy --iso 0.5,7", "range from 0 to 1"),
        (1, "spike.npy --crop :,2:3,: --slice z=3", "has no cell"),
        (1, "spike.npy --backend cuda", "cpu does"),
    ],
)
def test_what_cannot_be_contoured_is_a_clear_error(quickmarch, spike, status, arguments, words):
    Image.fromarray(np.eye(3, dtype=np.uint8)).save("dot.png")
    quickmarch.refuses(status, "contour", *arguments.split(), says=[words])
