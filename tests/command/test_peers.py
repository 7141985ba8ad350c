"""Other programs read what quickmarch writes, and agree with what it finds."""

import json
import subprocess

import nrrd
import numpy as np
import pytest
import trimesh
from skimage.filters import threshold_otsu
from vtkmodules import vtkIOGeometry, vtkIOPLY
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D, vtkMassProperties
from vtkmodules.vtkFiltersGeometry import vtkCompositeDataGeometryFilter

VTK_READERS = {
    "ply": vtkIOPLY.vtkPLYReader,
    "stl": vtkIOGeometry.vtkSTLReader,
    "obj": vtkIOGeometry.vtkOBJReader,
    "glb": vtkIOGeometry.vtkGLTFReader,
}
VARIANTS = [
    ("--iso", 100.5),
    ("--normals", "none"),
    ("--normals", "face", "--iso", "60,120", "--spacing", "-1,1,2"),
]


def read_with_vtk(path):
    reader = VTK_READERS[path[-3:]]()
    reader.SetFileName(path)
    if path.endswith("glb"):
        blocks, reader = reader, vtkCompositeDataGeometryFilter()
        reader.SetInputConnection(blocks.GetOutputPort())
    reader.Update()
    return reader.GetOutput()


@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("extension", VTK_READERS)
def test_trimesh_and_vtk_read_every_output(quickmarch, extension, options):
    path = f"knot.{extension}"
    ours = quickmarch.surface(quickmarch.sample, *options, output=path)
    mesh = trimesh.load_mesh(path)
    assert (len(mesh.vertices), len(mesh.faces), mesh.is_volume) == (
        ours["vertices"],
        ours["triangles"],
        True,
    )
    assert (mesh.area, mesh.volume) == pytest.approx((ours["area"], ours["volume"]), rel=1e-6)
    mass = vtkMassProperties()
    mass.SetInputData(data := read_with_vtk(path))
    assert data.GetNumberOfPolys() == ours["triangles"]
    assert mass.GetSurfaceArea() == pytest.approx(ours["area"], rel=1e-6)
    if extension != "stl":
        assert (data.GetPointData().GetNormals() is None) == ("none" in options)


@pytest.mark.parametrize("options", VARIANTS)
def test_khronos_validator_passes_the_glb(quickmarch, options):
    quickmarch.text("mesh", quickmarch.sample, *options, "-o", "knot.glb")
    script = """
        const bytes = new Uint8Array(require("fs").readFileSync("knot.glb"))
        require("gltf-validator").validateBytes(bytes)
            .then(report => console.log(JSON.stringify(report)))
    """
    report = json.loads(subprocess.check_output(["node", "-e", script]))
    assert (report["issues"]["numErrors"], report["issues"]["numWarnings"]) == (0, 0), report[
        "issues"
    ]
    assert report["info"]["totalTriangleCount"] == quickmarch.json("check", "knot.glb")["triangles"]


@pytest.mark.parametrize(
    ("writer", "extension", "text"),
    [
        *[(vtkIOPLY.vtkPLYWriter, "ply", text) for text in (True, False)],
        *[(vtkIOGeometry.vtkSTLWriter, "stl", text) for text in (True, False)],
        (vtkIOGeometry.vtkOBJWriter, "obj", None),
    ],
)
def test_check_reads_what_vtk_writes(quickmarch, writer, extension, text):
    ours = quickmarch.surface(quickmarch.sample)
    writer = writer()
    writer.SetInputData(read_with_vtk("out.ply"))
    writer.SetFileName(f"vtk.{extension}")
    if text is not None:
        writer.SetFileType(1 if text else 2)
    writer.Write()
    found = quickmarch.json("check", f"vtk.{extension}")
    assert (found["vertices"], found["watertight"]) == (ours["vertices"], True)
    assert found["volume"] == pytest.approx(ours["volume"], rel=1e-5)


@pytest.mark.parametrize("kind", ["ply", "stl", "stl_ascii", "obj", "glb"])
def test_check_finds_the_hole_in_what_trimesh_writes(quickmarch, kind):
    ball = trimesh.creation.icosphere(2)
    ball = trimesh.Trimesh(ball.vertices, ball.faces[1:])
    ball.export(f"ball.{kind[:3]}", file_type=kind)
    found = quickmarch.json("check", f"ball.{kind[:3]}")
    assert [found[key] for key in ("triangles", "boundary_edges", "euler", "watertight")] == [
        319,
        3,
        1,
        False,
    ]
    assert found["area"] == pytest.approx(ball.area, rel=1e-6)


def test_each_case_has_the_triangle_count_of_flying_edges(quickmarch):
    for case in range(1, 255):
        samples = (case >> np.arange(8) & 1).astype("u1")
        image = vtkImageData()
        image.SetDimensions(2, 2, 2)
        image.GetPointData().SetScalars(numpy_to_vtk(samples))
        edges = vtkFlyingEdges3D()
        edges.SetInputData(image)
        edges.SetValue(0, 0.5)
        edges.Update()
        samples.tofile("cell_2x2x2_uint8.raw")
        assert (
            quickmarch.json("mesh", "cell_2x2x2_uint8.raw")["triangles"]
            == edges.GetOutput().GetNumberOfPolys()
        )


@pytest.mark.parametrize(("dtype", "scale"), [("u1", 1), ("i2", 9), ("i8", 9), ("f4", 0.001)])
def test_the_default_level_is_scikit_images_otsu_threshold(quickmarch, dtype, scale):
    random = np.random.default_rng(2)
    samples = np.concatenate([random.normal(70, 15, 48_000), random.normal(160, 20, 16_000)]).clip(
        0, 255
    )
    samples = (samples * scale).astype(dtype).reshape(40, 40, 40)
    nrrd.write("scan.nrrd", samples)
    level, theirs = quickmarch.json("mesh", "scan.nrrd")["iso"][0], threshold_otsu(samples)
    if dtype == "f4":
        assert level == pytest.approx(theirs, abs=float(np.ptp(samples)) / 200)
    else:
        assert np.array_equal(samples >= level, samples > theirs)
