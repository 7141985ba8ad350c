"""In 3MF only a closed, manifold object is a `model`, by the consortium's own library."""

from pathlib import Path

import lib3mf
import numpy as np
import pytest

from readers import objects_of_3mf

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
