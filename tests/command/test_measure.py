"""`--measure`, against NumPy, SciPy and trimesh."""

import csv
from pathlib import Path

import nibabel
import numpy as np
import pytest
import trimesh
from scipy import ndimage
from scipy.spatial.distance import pdist

# It is sheared, mirrored and uneven in its steps.
MATRIX = np.array([[-0.7, 0.1, 0, 30], [0.2, 1.1, 0.3, -80], [0, -0.1, 2.5, 400], [0, 0, 0, 1]])


def rows_of(path="sizes.csv"):
    with open(path, encoding="utf-8", newline="") as table:
        return list(csv.DictReader(table))


def xyz(row, what):
    return [row[f"{what}_{axis}"] for axis in "xyz"]


@pytest.fixture
def organs(quickmarch):
    """A ball with a cavity, a ring, and two boxes of one label at the border."""
    x, y, z = np.mgrid[:30, :20, :18]
    samples = np.zeros(x.shape, np.int16)
    samples[(x - 8) ** 2 + (y - 9) ** 2 + (z - 8) ** 2 < 40] = 1
    samples[7:9, 8:10, 7:9] = 0
    samples[(np.hypot(x - 22, y - 9) - 4.5) ** 2 + (z - 8) ** 2 < 4] = 300
    samples[:3, :2, :4] = samples[-2:, -2:, -2:] = -2
    image = nibabel.Nifti1Image(samples, MATRIX)
    image.header.set_xyzt_units("mm")
    nibabel.save(image, "organs.nii")
    return samples


@pytest.mark.parametrize("steps", [(), ("--smooth", 5, "--simplify", 0.5)])
def test_each_label_has_the_measures_of_its_written_mesh(quickmarch, organs, steps):
    options = "organs.nii", "--labels", "all", *steps, "--measure", "sizes.csv", "-o", "{}.ply"
    report = quickmarch.json("mesh", *options)
    rows = report["measurements"]
    assert [(row["name"], row["euler"], row["components"], row["units"]) for row in rows] == [
        ("label -2", 4, 2, "mm"),
        ("label 1", 4, 2, "mm"),
        ("label 300", 0, 1, "mm"),
    ]
    for row in rows:
        mesh = trimesh.load(f"{row['label']}.ply", process=False)
        assert row["voxels"] == (organs == row["label"]).sum()
        assert [row["volume"], row["area"]] == pytest.approx([mesh.volume, mesh.area])
        assert xyz(row, "centroid") == pytest.approx(mesh.center_mass)
        assert xyz(row, "min") + xyz(row, "max") == pytest.approx(mesh.bounds.ravel())
        assert row["diameter"] == pytest.approx(pdist(mesh.vertices).max(), rel=1e-12)
        ball = 4 * np.pi * (3 * mesh.volume / 4 / np.pi) ** (2 / 3)
        assert row["sphericity"] == pytest.approx(ball / mesh.area)
    for written, row in zip(rows_of(), rows, strict=True):
        assert written == {key: "" if value is None else str(value) for key, value in row.items()}
    assert (report["outputs"][-1], report["warnings"]) == ("sizes.csv", [])

    streamed = quickmarch.json("mesh", *options, "--memory", "4M")
    assert (streamed["streamed"], streamed["measurements"]) == (True, rows)


def test_a_labels_components_have_their_own_voxels(quickmarch, organs):
    options = "--labels", "-2-1", "--measure", "sizes.csv", "--measure-each", "component"
    rows = quickmarch.json("mesh", "organs.nii", *options)["measurements"]
    assert [(row["label"], row["component"], row["voxels"]) for row in rows] == [
        (-2, 1, 24),
        (-2, 2, 8),
        (1, 1, (organs == 1).sum() + 8),
        (1, 2, -8),
    ]
    assert rows[3]["volume"] < 0 < rows[3]["sphericity"] < 1


@pytest.mark.parametrize("options", [(), ("--center",), ("--memory", "8M")])
def test_the_components_of_noise_have_the_voxels_that_scipy_counts(quickmarch, options):
    samples = np.random.default_rng(5).random((17, 14, 12)).astype(np.float32)
    nibabel.save(nibabel.Nifti1Image(samples, MATRIX), "noise.nii")
    arguments = "noise.nii", "--iso", 0.75, "--close", "--measure", "sizes.csv", *options
    rows = quickmarch.json("mesh", *arguments)["measurements"]
    sizes = np.bincount(ndimage.label(samples >= 0.75)[0].ravel())[1:]
    assert sorted(row["voxels"] for row in rows) == sorted(sizes)
    whole = quickmarch.json("check", "noise.ply")
    for key in ("volume", "area", "euler", "components"):
        assert sum(row[key] for row in rows) == pytest.approx(whole[key])


def test_a_ball_is_round_and_an_open_surface_has_no_volume(quickmarch):
    ball = "--formula", "sphere(0.8)", "--resolution", 48, "--measure", "sizes.csv", "-o", "a.ply"
    [row] = quickmarch.json("mesh", *ball)["measurements"]
    assert [row["diameter"], row["sphericity"]] == pytest.approx([1.6, 1], rel=2e-3)
    assert (row["voxels"], row["units"]) == (None, None)

    report = quickmarch.json("mesh", *ball, "--bounds=-1,-1,0,1,1,1")
    [row] = report["measurements"]
    assert (row["volume"], row["sphericity"], row["euler"]) == (None, None, 1)
    assert xyz(row, "centroid") == pytest.approx([0, 0, 0.4], abs=2e-3)
    assert any("no volume" in warning for warning in report["warnings"])


def test_a_name_stays_text_in_a_spreadsheet(quickmarch):
    marked = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "007", "1-2", "1E5", "SEPT2", "TRUE"]
    plain = ['a "b", c;=1+1', "Area 4", "T1", "Großhirn\nlinks"]
    names = marked + plain
    np.save("row.npy", np.arange(1, len(names) + 1, dtype=np.uint8).repeat(4).reshape(-1, 2, 2))
    with open("names.csv", "w", encoding="utf-8", newline="") as table:
        csv.writer(table).writerows([("id", "name"), *enumerate(names, 1)])
    options = "--labels", "all", "--label-table", "names.csv", "--measure", "sizes.csv"
    report = quickmarch.json("mesh", "row.npy", *options)
    assert [row["name"] for row in report["measurements"]] == names
    assert [row["name"] for row in rows_of()] == [f"'{name}" for name in marked] + plain


def test_all_frames_are_in_one_table(quickmarch):
    Path("t9.csv").write_text("x,y,z\n0,0,0\n")
    Path("t10.csv").write_text("x,y,z\n0,0,0\n9,0,0\n")
    options = "--radius", 1, "--measure", "sizes.csv", "--units", "um", "-o", "t{}.ply"
    quickmarch.text("mesh", "--particles", "t{}.csv", *options)
    found = [(row["frame"], row["component"], row["units"]) for row in rows_of()]
    assert found == [("9", "1", "um"), ("10", "1", "um"), ("10", "2", "um")]


@pytest.mark.parametrize(
    ("status", "options", "says"),
    [
        (2, "--measure sizes.xlsx", ".csv"),
        (2, "--measure sizes{}.csv", "one table"),
        (2, "--measure names.csv --label-table names.csv", "also an input"),
        (2, "--measure sizes.csv --emit atomic", "atomic"),
        (2, "--measure-each component", "--measure"),
        (1, "--measure absent/sizes.csv", "absent"),
    ],
)
def test_mistakes_are_named_before_anything_is_written(quickmarch, organs, status, options, says):
    Path("names.csv").write_text("1,ball\n")
    arguments = "organs.nii", "--labels", "all", *options.split()
    quickmarch.refuses(status, "mesh", *arguments, says=[says])
    assert (Path("names.csv").read_text(), Path("organs.ply").exists()) == ("1,ball\n", False)
