"""Formulas as people type them, and contours of samples with holes."""

import json

import numpy as np
import pytest

from readers import vertices

CELL = 4 / 63
BARE = "--normals", "none"
BOX = "--bounds", "-2,2", "--resolution", 64, *BARE


@pytest.mark.parametrize(
    ("text", "cause", "distance"),
    [
        (
            "sqrt(1 - x^2 - y^2) - z",
            "undefined",
            lambda x, y, z: np.sqrt(x * x + y * y + z * z) - 1,
        ),
        ("tan(x) - z", "jump", lambda x, y, z: np.sin(x - np.arctan(z))),
        ("1/x - z", "jump", lambda x, y, z: (x * z - 1) / np.hypot(x, z)),
    ],
)
def test_what_is_no_root_gives_a_warning_and_can_be_left_out(quickmarch, text, cause, distance):
    whole = quickmarch.run("mesh", "--formula", text, *BOX)
    assert whole.returncode == 0
    assert cause in whole.stderr
    assert "--roots-only" in whole.stderr
    assert np.abs(distance(*vertices("formula.ply").reshape(-1, 3).T)).max() > 5 * CELL

    roots = quickmarch.run("mesh", "--formula", text, *BOX, "--roots-only")
    assert (roots.returncode, roots.stderr) == (0, "")
    assert np.abs(distance(*vertices("formula.ply").reshape(-1, 3).T)).max() < CELL / 4


def test_a_power_that_loses_octants_names_the_spelling_with_all_eight(quickmarch):
    result = quickmarch.run("mesh", "--formula", "x^(2/3) + y^(2/3) + z^(2/3) - 1")
    assert "write cbrt(x)^2" in result.stderr
    result = quickmarch.run("mesh", "--formula", "cbrt(x)^2 + cbrt(y)^2 + cbrt(z)^2 - 1", *BARE)
    assert (result.returncode, result.stderr) == (0, "")
    assert len(np.unique(vertices("formula.ply").reshape(-1, 3) > 0, axis=0)) == 8
    assert quickmarch.json("check", "formula.ply")["volume"] == pytest.approx(4 * np.pi / 35, 0.02)


def test_roots_only_says_where_it_does_not_apply_or_leaves_nothing(quickmarch, spike):
    for source in ["spike.npy"], ["--scene", "fluid"]:
        quickmarch.refuses(2, "mesh", *source, "--roots-only", says=["only to a formula"])
    quickmarch.refuses(1, "mesh", "--formula", "1/x", "--roots-only", says=["that is a root"])


def test_contours_of_a_ramp_can_do_without_the_loop_round_a_hole(quickmarch):
    ramp = np.indices((20, 16))[0].astype("f4")
    ramp[12:15, 6:9] = np.nan
    np.save("ramp.npy", ramp)
    result = quickmarch.run("contour", "ramp.npy", "--iso", 5.5, "--json")
    assert "--roots-only" in result.stderr
    assert sorted(line["closed"] for line in json.loads(result.stdout)["contours"]) == [False, True]

    found = quickmarch.json("contour", "ramp.npy", "--iso", 5.5, "--roots-only")
    [line] = found["contours"]
    assert (found["warnings"], {x for x, _ in line["points"]}) == ([], {5.5})
    # A hole on the outside of the level has no loop.
    assert quickmarch.json("contour", "ramp.npy", "--iso", 17.5)["warnings"] == []


def test_contours_of_a_formula_can_do_without_the_line_along_a_pole(quickmarch):
    call = "contour", "--formula", "y = 1/x", *BOX
    assert "--roots-only" in quickmarch.json(*call)["warnings"][0]
    lines = quickmarch.json(*call, "--roots-only")["contours"]
    assert len(lines) == 2
    np.testing.assert_allclose(np.vstack([line["points"] for line in lines]).prod(1), 1, atol=0.01)
