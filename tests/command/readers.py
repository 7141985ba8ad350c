"""Mesh files as other programs see them."""

import json
import locale
import subprocess
from contextlib import contextmanager
from pathlib import Path

import lib3mf
import numpy as np
import trimesh
from vtkmodules import vtkIOGeometry, vtkIOPLY, vtkIOXML
from vtkmodules.vtkFiltersGeometry import vtkCompositeDataGeometryFilter

VTK_READERS = {
    "ply": vtkIOPLY.vtkPLYReader,
    "stl": vtkIOGeometry.vtkSTLReader,
    "obj": vtkIOGeometry.vtkOBJReader,
    "glb": vtkIOGeometry.vtkGLTFReader,
    "vtp": vtkIOXML.vtkXMLPolyDataReader,
}


def read_with_vtk(path):
    reader = VTK_READERS[path[-3:]]()
    reader.SetFileName(path)
    if path.endswith("glb"):
        blocks = reader
        reader = vtkCompositeDataGeometryFilter()
        reader.SetInputConnection(blocks.GetOutputPort())
    reader.Update()
    return reader.GetOutput()


def khronos_report(path):
    """Fails if the validator has an error or a warning."""
    script = """
        const bytes = new Uint8Array(require("fs").readFileSync(process.argv[1]))
        require("gltf-validator").validateBytes(bytes)
            .then(report => console.log(JSON.stringify(report)))
    """
    report = json.loads(subprocess.check_output(["node", "-e", script, path]))
    issues = report["issues"]
    assert (issues["numErrors"], issues["numWarnings"]) == (0, 0), issues
    return report


def gltf_of(path):
    data = Path(path).read_bytes()
    return json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")])


@contextmanager
def keeping_the_locale():
    """lib3mf and SimpleITK leave the process in the C locale, in which Python reads only ASCII."""
    before = locale.setlocale(locale.LC_ALL)
    try:
        yield
    finally:
        locale.setlocale(locale.LC_ALL, before)


@keeping_the_locale()
def objects_of_3mf(path):
    """The unit and the objects, by the consortium's own library at its strictest."""
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(True)
    reader.ReadFromFile(path)
    assert reader.GetWarningCount() == 0
    items = model.GetBuildItems()
    objects = []
    while items.MoveNext():
        item = items.GetCurrent()
        mesh = model.GetMeshObjectByID(item.GetObjectResourceID())
        *axes, origin = np.array(item.GetObjectTransform().Fields)
        group, material, has_color = mesh.GetObjectLevelProperty()
        color = has_color and model.GetBaseMaterialGroupByID(group).GetDisplayColor(material)
        vertices = [vertex.Coordinates[:] for vertex in mesh.GetVertices()]
        triangles = [triangle.Indices[:] for triangle in mesh.GetTriangleIndices()]
        objects.append(
            {
                "name": mesh.GetName(),
                "color": color and (color.Red, color.Green, color.Blue),
                "type": mesh.GetType(),
                "is_solid": mesh.IsManifoldAndOriented(),
                "mesh": trimesh.Trimesh(
                    vertices @ np.array(axes) + origin, triangles, process=False
                ),
            }
        )
    return model.GetUnit(), objects


def vertices(path):
    head, data = Path(path).read_bytes().split(b"end_header\n", 1)
    count = int(head.split(b"element vertex")[1].split()[0])
    floats = head.count(b"property float")
    return np.frombuffer(data, "<f4", floats * count).reshape(count, floats)[:, :3].ravel()
