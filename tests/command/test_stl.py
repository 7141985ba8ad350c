"""Meshes that touch are not written to one STL file without a word."""

import io
import warnings

import numpy as np
import pytest

TOUCH = "weld them into a mesh that is not manifold"


def warning_of(quickmarch, *arguments):
    """The warning about welding, if there is one. `check` must agree with it."""
    said = quickmarch.json("mesh", *arguments, "-o", "a.stl")["warnings"]
    found = [warning for warning in said if TOUCH in warning]
    checked = quickmarch.json("check", "a.stl")
    assert len(found) == (checked["nonmanifold_edges"] + checked["nonmanifold_vertices"] > 0)
    return "".join(found)


@pytest.mark.parametrize("options", [[], ["--memory", "1M"]])
@pytest.mark.parametrize(
    ("place", "touches"),
    [((3, 1, 1), True), ((3, 2, 2), True), ((3, 3, 1), False), ((4, 1, 1), False)],
)
def test_labels_that_share_a_face_of_a_voxel_give_a_warning(quickmarch, options, place, touches):
    labels = np.zeros((8, 8, 8), np.uint8)
    labels[1:3, 1:3, 1:3] = 1
    labels[6, 6, 6] = 2
    labels[tuple(slice(at, at + 2) for at in place)] = 3
    np.save("a.npy", labels)
    said = warning_of(quickmarch, "a.npy", "--labels", "all", *options)
    assert bool(said) == touches
    for words in '"label 1" and "label 3" touch', ".3mf", ".glb", "{} in the name":
        assert (words in said) == touches
    assert not quickmarch.json("mesh", "a.npy", "--labels", "all", "-o", "{}.stl")["warnings"]


@pytest.mark.parametrize("options", [[], ["--memory", "4M"]])
def test_one_shared_vertex_among_many_is_found(quickmarch, options):
    """With more vertices than one bucket holds."""
    labels = np.zeros((40, 40, 40), np.uint8)
    labels[::2, ::2, ::2] = 1
    labels[1::2, 1::2, 1::2] = 2
    np.save("a.npy", labels)
    assert not warning_of(quickmarch, "a.npy", "--labels", "all", *options)
    labels[38, 38, 39] = 3
    np.save("a.npy", labels)
    assert '"label 1" and "label 3"' in warning_of(quickmarch, "a.npy", "--labels", "all", *options)


def test_nested_levels_do_not_touch(quickmarch):
    source = "--formula", "sphere(0.5)", "--resolution", 12, "--iso", "0,0.01"
    assert not warning_of(quickmarch, *source)
    assert not warning_of(quickmarch, *source, "--emit", "atomic")


def test_python_warns_unless_the_meshes_meet_in_a_seam(quickmarch):
    # The other tests of this folder need only the binary.
    import quickmarch as package

    noise = np.random.default_rng(0).random((9, 6, 6))
    low = package.extract(noise[:5], 0.5)
    high = package.extract(noise[4:], 0.5, origin=(4, 0, 0))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        package.save("seam.stl", {"low": low, "high": high})
    whole = package.read_mesh("seam.stl")
    assert len(whole.vertices) < len(low.vertices) + len(high.vertices)
    assert whole.check().nonmanifold_vertices == 0

    labels = np.uint8([[[1, 2]]])
    np.save("a.npy", labels)
    for target, kind in ("a.stl", None), (io.BytesIO(), "stl"):
        with pytest.warns(UserWarning, match=f'"1" and "2" touch.*{TOUCH}.*3mf'):
            package.save(target, package.extract_labels(labels), format=kind)
    with pytest.warns(UserWarning, match=TOUCH):
        package.save("twice.stl", {"once": low, "twice": low})
    with pytest.warns(UserWarning, match=TOUCH):
        package.stream("a.npy", "a.stl", labels="all")
