"""Formulas, scenes and particles, from the command line."""

import os
from pathlib import Path

import numpy as np
import pytest

SCENES = [
    "sphere",
    "hyperboloid",
    "saddle",
    "sines",
    "torus",
    "gyroid",
    "terrain",
    "vortex",
    "metaballs",
    "fluid",
]
BALL = 4 / 3 * np.pi * 0.8**3


@pytest.mark.parametrize(
    "text",
    [
        "x^2+y^2+z^2-0.64",
        "x**2 + y**2 + z**2 = 0.64",
        "r = sqrt(x^2+y^2+z^2); r - 0.8",
        "-0.8 + sphere(0)",
    ],
)
def test_a_formula_needs_no_other_option(quickmarch, text):
    assert quickmarch.json("mesh", "--formula", text)["iso"] == [0]
    found = quickmarch.json("check", "formula.ply")
    assert (found["watertight"], found["volume"]) == (True, pytest.approx(BALL, rel=1e-3))


def test_a_formula_file_may_come_from_windows_and_is_never_overwritten(quickmarch):
    Path("ball.txt").write_text(
        "# a ball\r\nr = 0.8\r\nsphere(r)\r\n", encoding="utf-16", newline=""
    )
    quickmarch.text("mesh", "--formula", "@ball.txt")
    assert quickmarch.json("check", "ball.ply")["volume"] == pytest.approx(BALL, rel=1e-3)
    Path("ball.txt").rename("ball.obj")
    quickmarch.refuses(
        2, "mesh", "--formula", "@ball.obj", "-o", "ball.obj", says=["also an input"]
    )


@pytest.mark.parametrize("bounds", ["-3,-2,-1,3,2,1", "-3,3,-2,2,-1,1"])
def test_bounds_resolution_and_time_set_the_grid(quickmarch, bounds):
    found = quickmarch.surface(
        "--formula", "z - t", "--bounds", bounds, "--resolution", 7, "--time", -0.25
    )
    assert (found["vertices"], found["bounds"]) == (7 * 5, [[-3, -2, -0.25], [3, 2, -0.25]])


def test_a_mistake_gets_a_caret_and_the_nearest_name(quickmarch):
    quickmarch.refuses(2, "mesh", "--formula", "x + sqr(y)", says=["sqrt"])
    lines = quickmarch.run("mesh", "--formula", "x + sqr(y)").stderr.splitlines()
    line = next(n for n, text in enumerate(lines) if "x + sqr(y)" in text)
    assert lines[line + 1].index("^") == lines[line].index("sqr")


def test_a_formula_without_a_surface_gives_its_range(quickmarch):
    quickmarch.refuses(1, "mesh", "--formula", "x + 5", says=["4 to 6"])
    quickmarch.refuses(1, "mesh", "--formula", "sqrt(-1 - x^2)", says=["finite"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "SOURCE"),
        (("spike.npy", "--formula", "x"), "--formula"),
        (("spike.npy", "--resolution", 9), "--resolution"),
        (("--formula", "x", "--crop", ":,:,:"), "--crop"),
        (("--formula", "x", "--mask", "spike.npy"), "--mask"),
        (("--formula", "x", "--radius", 1), "--radius"),
        (("--formula", "x", "--bounds", "1,-1"), "below"),
        (("--formula", "x", "--resolution", 1), "resolution"),
        (("--formula", "x", "--time", "nan"), "finite"),
        (("--scene", "teapot"), "gyroid"),
        (("--scene", "fluid", "--bounds", "0,1"), "--bounds"),
        (("--particles", "spike.npy", "--radius", -1), "above 0"),
    ],
)
def test_options_that_do_not_fit_the_source_are_wrong_calls(quickmarch, spike, arguments, words):
    quickmarch.refuses(2, "mesh", *arguments, says=[words])


def test_the_list_of_scenes_is_whole(quickmarch):
    assert [
        line.split()[0] for line in quickmarch.text("mesh", "--scene", "list").splitlines()
    ] == SCENES


@pytest.mark.parametrize("name", SCENES)
def test_each_scene_is_sound_and_the_same_on_both_back_ends(quickmarch, name):
    quickmarch.text("mesh", "--scene", name, "--close")
    found = quickmarch.json("check", f"{name}.ply")
    assert (found["watertight"], found["degenerate_triangles"], found["volume"] > 0) == (
        True,
        0,
        True,
    )
    for emit in ("indexed", "atomic"):
        options = ("--scene", name, "--resolution", 48, "--time", 0.7, "--emit", emit, "--runs", 1)
        results = quickmarch.json("bench", *options, "--backend", "reference,cpu")["results"]
        assert results[0]["triangles"] == results[1]["triangles"]


def test_an_atomic_mesh_welds_into_the_indexed_one(quickmarch):
    indexed = quickmarch.surface("--scene", "torus")
    report = quickmarch.json("mesh", "--scene", "torus", "--emit", "atomic", "-o", "torus.stl")
    welded = quickmarch.json("check", "torus.stl")
    assert report["vertices"] == 3 * report["triangles"] == 3 * indexed["triangles"]
    assert (welded["vertices"], welded["euler"], welded["watertight"]) == (
        indexed["vertices"],
        0,
        True,
    )


def test_the_radius_comes_from_the_option_the_file_or_the_neighbours(quickmarch):
    Path("balls.csv").write_text("x;y;z;radius\n0;0;0;0,5\n90;0;0;1,0\n")
    balls = ("--particles", "balls.csv", "--kernel", "compact", "--cell", 0.05)
    assert quickmarch.surface(*balls)["volume"] == pytest.approx(4 / 3 * np.pi * 1.125, rel=0.01)
    assert quickmarch.surface(*balls, "--radius", 0.8)["volume"] == pytest.approx(
        2 * BALL, rel=0.01
    )
    np.save("block.npy", np.indices((9, 9, 9)).reshape(3, -1).T * 0.2)
    assert "radius 0.1 (estimated" in quickmarch.text("mesh", "--particles", "block.npy")
    assert quickmarch.json("check", "block.ply")["euler"] == 2


def test_a_far_formula_or_particle_gets_a_warning(quickmarch):
    Path("far.xyz").write_text("0 0 0\n1e6 0 0\n")
    for source in (
        ("--particles", "far.xyz", "--radius", 1),
        ("--formula", "x - y", "--bounds", "1e4,10001"),
    ):
        assert "of a cell" in quickmarch.json("mesh", *source)["warnings"][0]


def test_no_particles_and_a_nan_get_a_message(quickmarch):
    Path("none.csv").write_text("x,y,z\n")
    quickmarch.refuses(
        1, "mesh", "--particles", "none.csv", "--radius", 1, says=["none.csv", "no particles"]
    )
    Path("nan.xyz").write_text("0 0 0\n1 1 1\n2 nan 2\n")
    quickmarch.refuses(1, "mesh", "--particles", "nan.xyz", "--radius", 1, says=["nan.xyz", " 3"])


@pytest.mark.parametrize("files", [["run2_{}.xyz"], ["run2_10.xyz", "run2_9.xyz", "run2_011.xyz"]])
def test_a_sequence_is_meshed_in_numeric_order_into_a_file_each(quickmarch, files):
    for number in ("9", "10", "011", "notes"):
        Path(f"run2_{number}.xyz").write_text(f"{number} 0 0\n")
    call = ("mesh", "--radius", 1, "--particles", *files)
    report = quickmarch.json(*call, "-o", "at{}.obj")
    assert [mesh["output"] for mesh in report["meshes"]] == ["at9.obj", "at10.obj", "at011.obj"]
    assert np.mean(quickmarch.json("check", "at011.obj")["bounds"], axis=0)[0] == pytest.approx(
        11, abs=0.1
    )
    assert "3 frames" in quickmarch.text(*call)
    assert Path("run2_10.ply").exists()
    quickmarch.refuses(2, *call, "-o", "all.ply", says=["{}"])
    quickmarch.refuses(1, "mesh", "--particles", "gone_{}.xyz", says=["gone_"])


@pytest.mark.skipif(not os.environ.get("QUICKMARCH_DATA"), reason="QUICKMARCH_DATA is not set")
def test_real_frames_are_closed_and_the_bunny_encloses_what_splashsurf_finds(quickmarch):
    frames = list(Path(os.environ["QUICKMARCH_DATA"]).glob("particles/*"))
    assert any("bunny" in frame.name for frame in frames)
    for frame in frames:
        found = quickmarch.surface("--particles", frame, "--radius", 0.025)
        assert (found["watertight"], found["degenerate_triangles"]) == (True, 0)
        if "bunny" in frame.name:
            assert found["volume"] == pytest.approx(0.8347, rel=0.02)
