"""Other programs read what quickmarch writes, and agree with what it finds."""

import zipfile

import lib3mf
import nrrd
import numpy as np
import pytest
import trimesh
from skimage.filters import threshold_otsu
from vtkmodules import vtkIOGeometry, vtkIOPLY, vtkIOXML
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonDataModel import vtkImageData
from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D, vtkMassProperties, vtkStripper

from readers import keeping_the_locale, khronos_report, objects_of_3mf, read_with_vtk

VARIANTS = [
    ("--iso", 100.5),
    ("--normals", "none"),
    ("--normals", "face", "--iso", "60,120", "--spacing", "-1,1,2"),
]


@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("extension", ["ply", "stl", "obj", "glb"])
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
    report = khronos_report("knot.glb")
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


@pytest.mark.parametrize("options", VARIANTS)
def test_vtk_reads_the_same_from_vtp_as_from_ply(quickmarch, options):
    arrays = []
    for path in ("knot.ply", "knot.vtp"):
        quickmarch.text("mesh", quickmarch.sample, *options, "-o", path)
        data = read_with_vtk(path)
        parts = data.GetPoints().GetData(), data.GetPolys().GetConnectivityArray()
        parts += (data.GetPointData().GetNormals(),) if "none" not in options else ()
        arrays.append([vtk_to_numpy(part).tolist() for part in parts])
    assert arrays[0] == arrays[1]
    assert quickmarch.json("check", "knot.vtp") == quickmarch.json("check", "knot.ply")


@pytest.mark.parametrize(
    "settings",
    [
        "",
        "SetDataModeToAscii",
        "SetDataModeToBinary",
        "SetDataModeToBinary SetCompressorTypeToNone SetHeaderTypeToUInt64",
        "EncodeAppendedDataOff SetByteOrderToBigEndian SetIdTypeToInt32",
        "EncodeAppendedDataOff SetCompressorTypeToNone",
        "SetCompressorTypeToLZ4",
        "SetCompressorTypeToLZMA",
    ],
)
@pytest.mark.parametrize("strips", [False, True])
def test_check_reads_the_vtp_that_vtk_writes(quickmarch, settings, strips):
    ours = quickmarch.surface(quickmarch.sample)
    data = read_with_vtk("out.ply")
    writer = vtkIOXML.vtkXMLPolyDataWriter(file_name="vtk.vtp")
    writer.SetInputData(vtkStripper()(data) if strips else data)
    for setting in settings.split():
        getattr(writer, setting)()
    writer.Write()
    found = quickmarch.json("check", "vtk.vtp")
    assert (found["triangles"], found["watertight"]) == (ours["triangles"], True)
    assert found["volume"] == pytest.approx(ours["volume"], rel=1e-5)


@pytest.mark.parametrize(
    ("options", "unit", "scale"),
    [
        ((), "MilliMeter", 1),
        (("--units", "in"), "Inch", 1),
        (("--units", "nm"), "MicroMeter", 1e-3),
    ],
)
def test_lib3mf_reads_a_solid_with_its_unit(quickmarch, options, unit, scale):
    ours = quickmarch.surface(quickmarch.sample)
    quickmarch.text("mesh", quickmarch.sample, *options, "-o", "knot.3mf")
    found, [knot] = objects_of_3mf("knot.3mf")
    assert (found, knot["is_solid"]) == (getattr(lib3mf.ModelUnit, unit), True)
    assert knot["mesh"].volume == pytest.approx(ours["volume"] * scale**3, rel=1e-5)


def test_3mf_takes_the_unit_of_the_scan(quickmarch, spike):
    header = {"space dimension": 3, "space directions": np.eye(3), "space units": ["um"] * 3}
    nrrd.write("cell.nrrd", spike, header)
    quickmarch.text("mesh", "cell.nrrd", "-o", "cell.3mf")
    assert b'unit="micron"' in zipfile.ZipFile("cell.3mf").read("3D/3dmodel.model")


@keeping_the_locale()
def test_check_reads_the_assembly_that_lib3mf_writes(quickmarch):
    ours = quickmarch.surface(quickmarch.sample, output="knot.3mf")
    library = lib3mf.get_wrapper()
    model = library.CreateModel()
    model.QueryReader("3mf").ReadFromFile("knot.3mf")
    meshes = model.GetMeshObjects()
    assembly = model.AddComponentsObject()
    meshes.MoveNext()
    assembly.AddComponent(meshes.GetCurrentMeshObject(), library.GetScaleTransform(-2, 1, 1))
    model.AddBuildItem(assembly, library.GetTranslationTransform(500, 0, 0))
    model.QueryWriter("3mf").WriteToFile("both.3mf")
    found = quickmarch.json("check", "both.3mf")
    assert (found["components"], found["watertight"]) == (2 * ours["components"], True)
    assert found["volume"] == pytest.approx(3 * ours["volume"], rel=1e-5)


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
    level = quickmarch.json("mesh", "scan.nrrd")["iso"][0]
    theirs = threshold_otsu(samples)
    if dtype == "f4":
        assert level == pytest.approx(theirs, abs=float(np.ptp(samples)) / 200)
    else:
        assert np.array_equal(samples >= level, samples > theirs)
