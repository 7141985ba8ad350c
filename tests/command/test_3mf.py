"""3MF, by the consortium's own library: only a solid is a `model`, and parts stay in place."""

import zipfile
from pathlib import Path
from xml.etree import ElementTree

import lib3mf
import numpy as np
import pytest

from readers import keeping_the_locale, objects_of_3mf
from tower import tower

BALL = "--formula", "sphere(0.8)", "--resolution", 16
MODEL, SURFACE = lib3mf.ObjectType.Model, lib3mf.ObjectType.Surface


def written(quickmarch, *arguments):
    """The objects, and what was said."""
    result = quickmarch.run("mesh", *arguments, "-o", "a.3mf")
    assert result.returncode == 0, result.stderr
    objects = objects_of_3mf("a.3mf")[1]
    assert all(one["is_solid"] == (one["type"] == MODEL) for one in objects)
    return objects, result.stderr


def test_unindexed_triangles_are_welded(quickmarch):
    [indexed], said = written(quickmarch, *BALL)
    [welded], said_too = written(quickmarch, *BALL, "--emit", "atomic")
    assert (indexed["type"], welded["type"], said + said_too) == (MODEL, MODEL, "")
    assert len(welded["mesh"].vertices) == len(indexed["mesh"].vertices)
    assert welded["mesh"].volume == pytest.approx(indexed["mesh"].volume)


@pytest.mark.parametrize("emit", ["indexed", "atomic"])
def test_each_open_object_is_a_surface_with_a_warning(quickmarch, emit):
    objects, said = written(quickmarch, *BALL, "--iso", "0,0.4", "--emit", emit)
    assert [one["type"] for one in objects] == [MODEL, SURFACE]
    assert said.count("warning: a.3mf: ") == 1
    assert all(words in said for words in (objects[1]["name"], "as a surface", "--close"))
    triangles = sum(len(one["mesh"].faces) for one in objects)
    assert quickmarch.json("check", "a.3mf")["triangles"] == triangles


@pytest.mark.parametrize(("options", "kind"), [([], SURFACE), (["--close"], MODEL)])
def test_a_streamed_mesh_is_judged_alike(quickmarch, options, kind):
    np.save("noise.npy", np.random.default_rng(0).random((9, 10, 11)))
    whole = written(quickmarch, "noise.npy", *options)[1], Path("a.3mf").read_bytes()
    [one], said = written(quickmarch, "noise.npy", *options, "--memory", "1M")
    assert (one["type"], "as a surface" in said) == (kind, kind == SURFACE)
    assert (said, Path("a.3mf").read_bytes()) == whole


def parts_of(path):
    """PrusaSlicer's parts of the only object: each name, and the range of its triangles."""
    with zipfile.ZipFile(path) as archive:
        [listed] = ElementTree.fromstring(archive.read("Metadata/Slic3r_PE_model.config"))
        assert f'<item objectid="{listed.get("id")}"'.encode() in archive.read("3D/3dmodel.model")
    return {
        part[0].get("value"): range(int(part.get("firstid")), int(part.get("lastid")) + 1)
        for part in listed
    }


@keeping_the_locale()
def materials_of(path):
    """The name and the colour of each triangle's material."""
    model = lib3mf.get_wrapper().CreateModel()
    model.QueryReader("3mf").ReadFromFile(path)
    meshes = model.GetMeshObjects()
    assert meshes.MoveNext()
    found = []
    for triangle in meshes.GetCurrentMeshObject().GetAllTriangleProperties():
        group = model.GetBaseMaterialGroupByID(triangle.ResourceID)
        color = group.GetDisplayColor(triangle.PropertyIDs[0])
        found.append((group.GetName(triangle.PropertyIDs[0]), (color.Red, color.Green, color.Blue)))
    return found


def test_stacked_labels_give_a_warning_and_can_be_the_parts_of_one_object(quickmarch):
    source = tower()
    apart, said = written(quickmarch, *source)
    assert all(words in said for words in ('"top" starts higher than "base"', "--one-object"))
    [whole], said = written(quickmarch, *source, "--one-object")
    assert (whole["type"], said) == (MODEL, "")
    parts, materials = parts_of("a.3mf"), materials_of("a.3mf")
    assert list(parts) == ["base", "R&D <é>", "top"]
    assert sum(map(len, parts.values())) == len(materials)
    for one in apart:
        own = parts[one["name"]]
        np.testing.assert_array_equal(whole["mesh"].triangles[own], one["mesh"].triangles)
        assert {materials[n] for n in own} == {(one["name"], one["color"])}
    assert quickmarch.json("check", "a.3mf")["triangles"] == len(materials)
    in_memory = Path("a.3mf").read_bytes()
    written(quickmarch, *source, "--one-object", "--memory", "1M")
    assert Path("a.3mf").read_bytes() == in_memory


def test_labels_that_stand_side_by_side_give_no_warning(quickmarch):
    np.save("row.npy", np.uint8([[[1, 1]], [[2, 0]]]))
    objects, said = written(quickmarch, "row.npy", "--labels", "all")
    assert (len(objects), said) == (2, "")


@pytest.mark.parametrize("emit", ["indexed", "atomic"])
def test_levels_can_be_parts_too(quickmarch, emit):
    source = *BALL, "--iso", "-0.3,0", "--emit", emit
    apart, said = written(quickmarch, *source)
    assert "--one-object" in said
    assert "--close" not in said
    [whole], said = written(quickmarch, *source, "--one-object")
    assert (whole["type"], said) == (MODEL, "")
    sizes = {name: len(own) for name, own in parts_of("a.3mf").items()}
    assert sizes == {one["name"]: len(one["mesh"].faces) for one in apart}
    assert whole["mesh"].volume == pytest.approx(sum(one["mesh"].volume for one in apart))


@pytest.mark.parametrize("output", ["a.stl", "{}.3mf"])
def test_one_object_needs_one_3mf_file(quickmarch, output):
    quickmarch.refuses(2, "mesh", *tower(), "--one-object", "-o", output, says=["--one-object"])


def test_python_writes_parts(quickmarch):
    # The other tests of this folder need only the binary.
    import quickmarch as package

    tower()
    meshes = package.extract_labels(np.load("tower.npy"))
    with pytest.warns(UserWarning, match="drops each object to the bed.*one_object=True"):
        package.save("a.3mf", meshes)
    package.save("a.3mf", meshes, one_object=True)
    package.stream("tower.npy", "b.3mf", labels="all", one_object=True)
    assert list(parts_of("a.3mf")) == list(parts_of("b.3mf")) == ["1", "2", "3"]
    with pytest.raises(ValueError, match="one_object"):
        package.save("a.stl", meshes, one_object=True)
    with pytest.raises(ValueError, match="one_object"):
        package.stream("tower.npy", "{}.3mf", labels="all", one_object=True)
