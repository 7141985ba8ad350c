"""VASP's CHGCAR and its relatives."""

from pathlib import Path

import numpy as np
import pytest

from readers import vertices

CELL = np.array([[4.0, 0, 0], [2, 3.5, 0], [1, -1, 5]])
VOLUME = 70
AUGMENTATION = (
    "augmentation occupancies   1   7\n"
    "  0.27E+00 -0.33E-01  0.00E+00  0.10E+01  0.00E+00\n  0.1E-02  0.2E-02\n"
)
# Indexed [z, y, x].
SAMPLES = np.arange(24.0).reshape(2, 3, 4) ** 2 % 17 - 5


def periodic(samples):
    return np.pad(samples, (0, 1), "wrap")


def block(samples, form=" %.11E", columns=5):
    rows = np.split(samples.ravel(), range(columns, samples.size, columns))
    sides = " ".join(map(str, samples.shape[::-1]))
    return f" {sides}\n" + "".join("".join(form % one for one in row) + "\n" for row in rows)


def structure(scale="1.0", cell=CELL, atoms="Si\n1\nDirect\n0 0 0"):
    vectors = "".join(f" {x} {y} {z}\n" for x, y, z in cell)
    return f"a title\n {scale}\n{vectors}{atoms}\n\n"


def test_an_atom_on_the_corner_of_a_skewed_cell_reaches_all_its_faces(quickmarch):
    sides = 12, 14, 16
    fractions = np.moveaxis(np.indices(sides), 0, -1) / sides
    distance = np.linalg.norm((fractions - fractions.round()) @ CELL, axis=-1)
    density = np.exp(-(distance**2))
    Path("CHGCAR").write_text(structure() + block(density.T * VOLUME) + AUGMENTATION)
    info = quickmarch.json("info", "CHGCAR")
    assert (info["max"], info["units"], info["warnings"]) == (pytest.approx(1), "angstrom", [])

    surface = quickmarch.surface("CHGCAR", "--iso", np.exp(-1), "--normals", "none")
    assert surface["components"] == 8
    assert surface["area"] == pytest.approx(4 * np.pi, rel=0.03)
    in_cell = vertices("out.ply").reshape(-1, 3) @ np.linalg.inv(CELL)
    np.testing.assert_allclose([in_cell.min(0), in_cell.max(0)], [[0] * 3, [1] * 3], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "divisor", "warns"),
    [
        ("CHG", VOLUME, None),
        ("aeccar0", VOLUME, None),
        ("LOCPOT", 1, None),
        ("ELFCAR.up", 1, None),
        ("LOCPOT_without_CHGCAR", 1, None),
        ("grid.vasp", VOLUME, "divided by the cell's volume"),
    ],
)
def test_only_charges_are_divided_by_the_volume(holds, name, divisor, warns):
    Path(name).write_text(structure() + block(SAMPLES))
    holds(periodic(SAMPLES) / divisor, name, warns=warns)


@pytest.mark.parametrize(
    "start",
    [
        structure("0.5", CELL * 2),
        structure(f"-{VOLUME}", CELL * 3),
        structure("1 0.5 0.25", CELL * [1, 2, 4]),
        structure("1.0 ! in Angstrom"),
        structure(atoms="1 1\nCartesian\n0 0 0\n1 1 1"),
        structure(atoms="Si O\nH\n1 1\n1\nSelective dynamics\ndirect" + "\n0 0 0 T T F" * 3),
        structure().removesuffix("\n"),
    ],
)
def test_each_form_of_the_structure(holds, start):
    Path("CHGCAR").write_text(start + block(SAMPLES))
    holds(periodic(SAMPLES) / VOLUME, "CHGCAR", matrix=np.c_[CELL.T / [4, 3, 2], np.zeros(3)])


def test_spin_blocks_are_frames_whatever_lies_between(holds):
    moments = " 0.600000000000E+00\n"
    blocks = [
        block(SAMPLES) + AUGMENTATION + moments,
        block(SAMPLES * 2, columns=10) + moments,
        block(-np.abs(SAMPLES) - 1, "%.11E") + "\n",
        block(SAMPLES * 3).replace("E", "D"),
    ]
    Path("LOCPOT").write_text(structure() + "".join(blocks))
    for frame, samples in enumerate([SAMPLES, SAMPLES * 2, -np.abs(SAMPLES) - 1, SAMPLES * 3]):
        assert holds(periodic(samples), "LOCPOT", "--frame", frame)["frames"] == 4


def test_a_grid_that_does_not_fit_its_numbers_is_refused(quickmarch):
    whole = block(np.tile(SAMPLES, (5, 1, 1)), columns=4)
    short = whole[: whole.rindex("\n", 0, -1) + 1]
    for text, words in [
        ("", "POSCAR"),
        (short, "needs 120 numbers, and has 116"),
        (short + AUGMENTATION, "needs 120 numbers, and has 116"),
        (short + whole, "more than its 120 numbers"),
        (whole.replace("4 3 10", "4 3 5"), "more than its 60 numbers"),
        (whole.replace("4 3 10", "4000 3000 1000000"), "truncated"),
        (whole.replace("-5.00000000000E+00", "*" * 17, 1), "line 12"),
    ]:
        Path("CHGCAR").write_text(structure() + text)
        quickmarch.refuses(1, "info", "CHGCAR", says=["CHGCAR", words])
