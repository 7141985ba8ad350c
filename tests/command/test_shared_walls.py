"""`--shared-walls` in the command and Python, read back by VTK and trimesh."""

import csv
import io
import pickle
import re
import shlex
from pathlib import Path

import nrrd
import numpy as np
import pytest
import pyvista
import trimesh
import xarray

import quickmarch as package

PAGE = Path(__file__).resolve().parents[2] / "docs/walls.md"
WALLS = ["--labels", "all", "--shared-walls"]


@pytest.fixture
def grains(quickmarch):
    """A ball of four labels."""
    x, y, z = np.mgrid[:20, :20, :20] - 9.3
    samples = (1 + (x + 0.4 * y > 0) + 2 * (z - 0.3 * x > 2)) * (x * x + y * y + z * z < 70)
    nrrd.write("grains.nrrd", samples.astype(np.uint8), {"spacings": [1, 1, 2]})
    return samples


def walls_in(path):
    """The vertices, the triangles, and the two labels of each."""
    if path.endswith(".vtp"):
        surface = pyvista.read(path)
        return surface.points, surface.regular_faces, surface.cell_data["BoundaryLabels"]
    mesh = trimesh.load(path, process=False)
    faces = mesh.metadata["_ply_raw"]["face"]["data"]
    return mesh.vertices, mesh.faces, np.c_[faces["label_inside"], faces["label_outside"]]


def part(vertices, faces, sides, label):
    own = np.r_[faces[sides[:, 0] == label], faces[sides[:, 1] == label, ::-1]]
    return package.Mesh(vertices, own)


@pytest.mark.parametrize("output", ["walls.vtp", "walls.ply"])
def test_one_file_holds_each_wall_once_with_its_labels(quickmarch, grains, output):
    made = quickmarch.json("mesh", "grains.nrrd", *WALLS, "--smooth", 20, "-o", output)
    vertices, faces, sides = walls_in(output)
    assert made["warnings"] == []
    assert made["triangles"] == len(faces) == len(np.unique(np.sort(faces), axis=0))
    assert (sides[:, 0] > sides[:, 1]).all()
    assert quickmarch.json("check", output)["self_intersections"] == 0
    for entry in made["meshes"]:
        mesh = part(vertices, faces, sides, entry["label"])
        assert mesh.solid
        assert len(mesh.faces) == entry["triangles"]
        assert mesh.volume == pytest.approx(2 * (grains == entry["label"]).sum(), rel=0.03)


def test_random_labels_in_files_of_their_own_add_up_to_their_union(quickmarch):
    np.save("noise.npy", np.random.default_rng(0).integers(1, 5, (7, 8, 9), np.uint8))
    quickmarch.json("mesh", "noise.npy", *WALLS, "-o", "part{}.stl")
    checks = [quickmarch.json("check", f"part{label}.stl", "--strict") for label in (1, 2, 3, 4)]
    assert sum(check["volume"] for check in checks) == pytest.approx(7 * 8 * 9, rel=1e-4)


def test_objects_keep_the_parts_apart_and_one_stl_warns(quickmarch, grains):
    quickmarch.json("mesh", "grains.nrrd", *WALLS, "--simplify", 0.3, "-o", "parts.glb")
    parts = trimesh.load("parts.glb", process=False).geometry.values()
    assert [mesh.is_volume for mesh in parts] == [True] * 4
    made = quickmarch.json("mesh", "grains.nrrd", *WALLS, "-o", "parts.stl")
    assert any("manifold" in warning for warning in made["warnings"])


def test_contacts_have_the_area_of_the_faces_between_voxels(quickmarch):
    samples = np.ones((4, 3, 2), np.uint8)
    samples[2:] = 2
    samples[3, :1] = 3
    np.save("blocks.npy", samples)
    Path("names.csv").write_text("1,=1+1\n2,two\n3,three")
    options = ["--spacing", "1,2,3", "--units", "mm", "--label-table", "names.csv"]
    made = quickmarch.json("mesh", "blocks.npy", *WALLS, *options, "--measure", "sizes.csv")
    found = [(row["name"], row["other_name"], row["area"]) for row in made["contacts"]]
    assert found == [("=1+1", "two", 36), ("two", "three", 12 + 6)]
    assert [row["volume"] for row in made["measurements"]] == [72, 60, 12]
    table = Path("sizes.contacts.csv").read_text()
    first = next(csv.DictReader(io.StringIO(table)))
    assert (first["name"], first["other_label"], first["units"]) == ("'=1+1", "2", "mm")

    walls = package.extract_walls(samples, spacing=(1, 2, 3), table="names.csv")
    assert walls.contacts == {(1, 2): 36, (2, 3): 18}
    package.measure(walls, units="mm", csv="again.csv")
    assert Path("again.contacts.csv").read_text() == table


def test_python_gives_the_walls_of_the_command(quickmarch, grains):
    steps = ["--smooth", 10, "--largest", "--remesh", 2.5]
    quickmarch.json("mesh", "grains.nrrd", *WALLS, *steps, "-o", "command.vtp")
    walls = package.extract_walls(package.read("grains.nrrd"), smooth=10, largest=True, remesh=2.5)
    walls.save("python.vtp")
    stream = io.BytesIO()
    walls.save(stream, format="vtp")
    assert Path("python.vtp").read_bytes() == Path("command.vtp").read_bytes() == stream.getvalue()
    _, faces, sides = walls_in("python.vtp")
    assert np.array_equal(walls.mesh.faces, faces)
    assert np.array_equal(walls.sides, sides)
    walls.save("parts.glb")
    assert len(trimesh.load("parts.glb").geometry) == len(pickle.loads(pickle.dumps(dict(walls))))


def test_uneven_cells_keep_their_volumes():
    random = np.random.default_rng(3)
    samples = (random.random((12, 12, 12)) < 0.15) * random.integers(1, 200, (12, 12, 12), np.uint8)
    places = [np.cumsum(random.choice([0.2, 1, 5], 12)) for _ in "zyx"]
    source = xarray.DataArray(samples, list(zip("zyx", places, strict=True)))
    cells = np.einsum("i,j,k", *map(np.gradient, places))
    walls = package.extract_walls(package.read(source), smooth=20, simplify=0.1)
    assert all(mesh.solid for mesh in walls.values())
    errors = [abs(mesh.volume / cells[samples == label].sum() - 1) for label, mesh in walls.items()]
    assert len(errors) > 100
    assert max(errors) < 0.0451


def test_labels_of_64_bits_keep_every_digit(quickmarch):
    labels = [2**64 - 1, 2**53 + 1]
    np.save("ids.npy", np.array(labels, np.uint64).reshape(2, 1, 1))
    quickmarch.json("mesh", "ids.npy", *WALLS, "-o", "ids.vtp")
    assert set(walls_in("ids.vtp")[2].ravel().tolist()) == {0, *labels}
    assert set(package.extract_walls(np.load("ids.npy")).sides.ravel().tolist()) == {0, *labels}
    quickmarch.refuses(2, "mesh", "ids.npy", *WALLS, "-o", "ids.ply", says=[".vtp"])


def test_the_walls_are_coloured_by_another_volume(quickmarch, grains):
    np.save("height.npy", np.mgrid[:20, :20, :40][2].astype(np.float32))
    quickmarch.json("mesh", "grains.nrrd", *WALLS, "--color-by", "height.npy", "-o", "walls.vtp")
    surface = pyvista.read("walls.vtp")
    assert surface["value"] == pytest.approx(surface.points[:, 2], abs=1e-4)


def test_a_label_of_which_nothing_is_left_is_named_as_that(quickmarch):
    samples = np.ones((5, 5, 5), np.uint8)
    samples[2, 2, 2] = 2
    np.save("speck.npy", samples)
    options = ["--labels", "1,2", "--shared-walls", "--min-size", 2]
    [warning] = quickmarch.json("mesh", "speck.npy", *options)["warnings"]
    assert "1 of 2 meshes are left out" in warning
    walls = package.extract_walls(samples, min_size=2)
    assert [mesh.volume for mesh in walls.values()] == [125]
    assert len(package.extract_walls(np.zeros((2, 2, 2))).sides) == 0


@pytest.mark.parametrize(
    ("options", "says"),
    [
        (["--shared-walls"], "--labels"),
        ([*WALLS, "--method", "mc33"], "method"),
        ([*WALLS, "--memory", "64M"], "--shared-walls needs the whole mesh"),
        ([*WALLS, "--mask", "grains.nrrd"], "--mask"),
        ([*WALLS, "--emit", "atomic"], "atomic"),
    ],
)
def test_what_cannot_go_with_them_is_refused(quickmarch, grains, options, says):
    quickmarch.refuses(2, "mesh", "grains.nrrd", *options, says=[says])


def test_the_commands_of_the_page_run(quickmarch, grains):
    script = re.search(r"```sh\n(.*?)```", PAGE.read_text(), re.DOTALL)[1]
    made = [quickmarch.json(*shlex.split(line)[1:]) for line in script.splitlines()]
    assert [len(report["meshes"]) for report in made] == [4, 4]
