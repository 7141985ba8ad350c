"""Files, formulas, functions, particles, labels and contours, and what is done with a mesh."""

import dataclasses
import io
import json
import pickle
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import nibabel
import numpy as np
import pytest
from PIL import Image

import quickmarch

BALL = "x^2 + y^2 + z^2 = 0.64"


def command(*arguments):
    program = Path(sys.executable).with_name("quickmarch")
    return json.loads(subprocess.check_output([program, *map(str, arguments), "--json"]))


def test_a_file_gives_the_mesh_of_the_command_that_the_package_brings(noise):
    image = nibabel.Nifti1Image((100 * noise).astype("i2"), np.diag([-1, 2, 3, 1]))
    image.header.set_slope_inter(2, -50)
    image.header.set_xyzt_units("mm")
    nibabel.save(image, "a.nii.gz")
    volume = pickle.loads(pickle.dumps(quickmarch.read("a.nii.gz", space="lps")))
    assert (volume.shape, volume.spacing, volume.units, volume.anatomy) == (
        noise.shape,
        (1, 2, 3),
        "mm",
        "LPS",
    )
    assert (np.asarray(volume) == nibabel.load("a.nii.gz").get_fdata()).all()
    mesh = quickmarch.extract(volume, close=True)
    mesh.save(Path("ours.ply"))
    command("mesh", "a.nii.gz", "--close", "--space", "lps", "-o", "theirs.ply")
    assert Path("ours.ply").read_bytes() == Path("theirs.ply").read_bytes()
    assert dataclasses.asdict(mesh.check()).items() <= command("check", "ours.ply").items()


def test_raw_files_warnings_and_errors(noise):
    Path("a").write_bytes(b"head" + noise.T.astype(">f4").tobytes() + b"tail")
    with pytest.warns(UserWarning, match="the rest is ignored"):
        samples = quickmarch.read("a", dims=noise.shape, dtype=">f4", offset=4).samples
    assert ((samples == noise).all(), samples.flags.writeable) == (True, False)
    with pytest.raises(FileNotFoundError, match=r"gone\.nii"):
        quickmarch.read("gone.nii")
    with pytest.raises(ValueError, match="format is unknown"):
        quickmarch.read("a")


def test_uneven_slices():
    coordinates = "".join(
        f"{axis}_COORDINATES 3 float\n0 1 {2 + 3 * (axis == 'Z')}\n" for axis in "XYZ"
    )
    header = "# vtk DataFile Version 3.0\n\nASCII\nDATASET RECTILINEAR_GRID\nDIMENSIONS 3 3 3\n"
    Path("a.vtk").write_text(
        f"{header}{coordinates}POINT_DATA 27\nSCALARS a int\n{'0 ' * 13}1{' 0' * 13}"
    )
    assert quickmarch.extract(quickmarch.read("a.vtk"), 0.5).bounds[:, 2].tolist() == [0.5, 3]


def test_a_formula_and_a_function_give_the_same_ball():
    points = []

    def ball(x, y, z):
        points.append(x.size)
        return x**2 + y**2 + z**2 - 0.64

    box = {"bounds": [(-1, -1, -1), (1, 1, 0)], "resolution": 101, "close": True}
    typed = quickmarch.extract_formula(BALL, **box)
    coded = quickmarch.extract_function(ball, **box)
    assert sum(points) == 101 * 101 * 51
    assert coded.volume == pytest.approx(typed.volume, rel=1e-4)
    assert typed.volume == pytest.approx(2 / 3 * np.pi * 0.8**3, rel=0.03)
    assert quickmarch.extract_formula("sphere(t)", time=0.5).bounds.max() == pytest.approx(
        0.5, abs=1e-3
    )
    with pytest.raises(ValueError, match=r"\^"):
        quickmarch.extract_formula("x + * y")
    with pytest.raises(ValueError, match="shape"):
        quickmarch.extract_function(lambda x, y, z: 1)
    with pytest.raises(ZeroDivisionError):
        quickmarch.extract_function(lambda x, y, z: 1 / 0)


def test_particles():
    Path("a.csv").write_text("x,y,z,radius\n0,0,0,1\n20,0,0,2\n")
    positions, radii = quickmarch.read_particles("a.csv")
    mesh = quickmarch.extract_particles(positions, radii, kernel="compact", cell=0.1)
    assert (mesh.check().components, mesh.watertight) == (2, True)
    block = np.indices((6, 6, 6)).reshape(3, -1).T
    assert quickmarch.extract_particles(block).volume == pytest.approx(
        quickmarch.extract_particles(block, 0.5).volume, rel=0.3
    )
    with pytest.raises(ValueError, match="radii"):
        quickmarch.extract_particles(block, [1, 2])
    with pytest.raises(ValueError, match="3 columns"):
        quickmarch.extract_particles(block[:, :2], 1)


def test_labels(same):
    labels = np.zeros((5, 5, 5), "u8")
    labels[1, 1, 1] = 3
    labels[2:, 2:, 2:] = 2**63 + 1
    meshes = quickmarch.extract_labels(labels, spacing=2)
    assert list(meshes) == [3, 2**63 + 1]
    same(meshes[2**63 + 1], quickmarch.extract(labels > 3, 0.5, 2, close=True))
    assert list(quickmarch.extract_labels(labels, np.array([3, 9]))) == [3]
    quickmarch.save("a.obj", meshes)
    assert "o 3\n" in Path("a.obj").read_text()


def test_contours():
    image = np.zeros((3, 4))
    image[1, 2] = 4
    [ring] = quickmarch.contours(image, 2, spacing=(1, 10), origin=(5, 0))
    assert sorted(ring[1:].tolist()) == [[5.5, 20], [6, 15], [6, 25], [6.5, 20]]
    assert (ring[0] == ring[-1]).all()
    assert quickmarch.contours(image, 9) == []


def test_finishing():
    x, y, z = np.indices((40, 40, 40)) - 19.5
    samples = np.abs(np.sqrt(x**2 + y**2 + z**2) - 10) < 5
    samples[1, 1, 1] = True
    mesh = quickmarch.extract(samples, 0.5)
    finished = mesh, mesh.drop_smaller(1), mesh.fill_cavities(), mesh.largest()
    assert [one.check().components for one in finished] == [3, 2, 2, 1]
    smooth = mesh.largest().smooth()
    assert smooth.area == pytest.approx(4 * np.pi * 15**2, rel=0.03)
    small = smooth.simplify(0.1)
    assert small.watertight
    assert len(small.faces) <= len(smooth.faces) / 10 < len(smooth.simplify(max_error=0.01).faces)
    with pytest.raises(ValueError, match="ratio"):
        mesh.simplify(10)


@pytest.mark.parametrize("kind", ["ply", "stl", "obj", "glb", "3mf", "vtp"])
def test_saving_what_was_changed_in_place(spike, kind):
    mesh = quickmarch.extract(spike, 0.5)
    mesh.vertices *= 6
    mesh.save(f"a.{kind}")
    assert quickmarch.read_mesh(f"a.{kind}").volume == pytest.approx(36)
    mesh.faces[0, 0] = 99
    with pytest.raises(ValueError, match="vertex 99"):
        mesh.save(f"a.{kind}")


def test_other_libraries_and_pickle(same):
    mesh = quickmarch.extract_formula(BALL, resolution=20)
    same(pickle.loads(pickle.dumps(mesh)), mesh)
    theirs = mesh.to_trimesh()
    surface = mesh.to_pyvista()
    same(quickmarch.Mesh(theirs.vertices, theirs.faces, theirs.vertex_normals), mesh)
    same(
        quickmarch.Mesh(surface.points, surface.regular_faces, surface.point_data.active_normals),
        mesh,
    )
    with pytest.raises(ValueError, match="faces"):
        quickmarch.Mesh(mesh.vertices, [[0, 1, -1]])


def test_a_notebook_shows_a_lit_picture():
    def pixels(mesh):
        return np.array(Image.open(io.BytesIO(mesh._repr_png_())), int)

    ball = pixels(quickmarch.extract_formula(BALL))
    assert (ball[..., 3] > 127).mean() == pytest.approx(np.pi * 0.47**2, rel=0.02)
    assert ball[160, 160, 0] > ball[340, 340, 0] > ball[340, 340, 2]
    assert not pixels(quickmarch.extract_formula("x + 9")).any()


def unit_of_3mf(path):
    return re.search(r'unit="(\w+)"', zipfile.ZipFile(path).read("3D/3dmodel.model").decode())[1]


def test_a_mesh_keeps_the_units_of_its_scan(spike):
    image = nibabel.Nifti1Image(spike.astype("u1"), np.eye(4))
    image.header.set_xyzt_units("micron")
    nibabel.save(image, "scan.nii")
    volume = quickmarch.read("scan.nii")
    mesh = pickle.loads(pickle.dumps(quickmarch.extract(volume, 0.5)))
    mesh.largest().fill_cavities().drop_smaller(0.01).smooth(2).simplify(1).save("ours.3mf")
    quickmarch.save("labels.3mf", quickmarch.extract_labels(volume))
    command("mesh", "scan.nii", "-o", "theirs.3mf")
    assert {unit_of_3mf(f"{name}.3mf") for name in ("ours", "labels", "theirs")} == {"micron"}

    mesh.save("chosen.3mf", units="in")
    assert unit_of_3mf("chosen.3mf") == "inch"
    assert quickmarch.extract(quickmarch.read("scan.nii", space="index"), 0.5).units is None
    assert quickmarch.extract(spike, 0.5).units is None


def test_units_that_3mf_cannot_name_are_a_warning(spike):
    def in_units(units):
        return quickmarch.extract(quickmarch.Volume(spike, units=units), 0.5)

    for units in quickmarch._mesh.UNITS_OF_3MF:
        in_units(units).save("known.3mf")
    for meshes in {"a": in_units("km")}, {"a": in_units("um"), "b": in_units("cm")}:
        quickmarch.save("plain.glb", meshes)
        with pytest.warns(UserWarning, match="says millimetres"):
            quickmarch.save("odd.3mf", meshes)
        assert unit_of_3mf("odd.3mf") == "millimeter"


@pytest.mark.parametrize("normals", [True, False])
def test_an_empty_mesh_converts_to_an_empty_one(spike, normals):
    empty = quickmarch.extract(spike, 2, normals=normals)
    converted = empty.to_trimesh()
    assert (converted.is_empty, len(converted.vertices), len(converted.faces)) == (True, 0, 0)
    assert empty.to_pyvista().n_cells == 0


def test_a_mesh_s_arrays_are_writable_and_outlive_it_and_each_other(spike):
    labels = quickmarch.extract_labels(spike + 2 * np.roll(spike, 2, axis=2))
    before = labels[2].vertices.copy()
    mesh = labels.pop(1)
    mesh.faces[:] = mesh.faces[:, ::-1].copy()
    mesh.vertices *= 2
    mesh.normals[:] = 7
    assert mesh.volume == pytest.approx(-8 / 6)
    normals = mesh.normals
    del mesh
    assert np.array_equal(labels.pop(2).vertices, before)
    assert (normals == 7).all()
