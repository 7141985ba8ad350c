"""A `LevelIndex` gives the meshes of its array."""

import pickle

import numpy as np
import pytest

import quickmarch

pytestmark = pytest.mark.filterwarnings("ignore:the surface is inside out")


def cone(dtype="f4"):
    x, y, z = np.ogrid[:50, :41, :70]
    return np.sqrt((x - 9) ** 2 + (y - 8) ** 2 + (z - 11) ** 2).astype(dtype)


@pytest.mark.parametrize(
    "array",
    [
        cone(),
        np.asfortranarray(cone(">i2")),
        cone("f8")[::-1, :, ::2],
        np.ma.masked_greater(cone(), 7.5),
        quickmarch.Volume(cone("u1"), np.diag([2.0, 1, -1, 1]), scale=(0.5, 1), units="mm"),
    ],
    ids=["C", "Fortran", "strided", "masked", "volume"],
)
def test_each_level_gives_the_same_mesh(array, same):
    index = quickmarch.LevelIndex(array)
    assert index.array is array
    for level, options in [(3, {}), (5.5, {"close": True, "method": "mc33"})]:
        plain = quickmarch.extract(array, level, **options)
        indexed = quickmarch.extract(index, level, **options)
        same(indexed, plain)
        assert indexed.units == plain.units


def test_the_grid_the_output_arrays_and_pickling_work_as_for_the_array(same):
    index = quickmarch.LevelIndex(cone(), threads=1)
    options = {"spacing": (1, 2, 3), "origin": (4, 5, 6), "inside": "below"}
    plain = quickmarch.extract(cone(), 6, **options)
    same(quickmarch.extract(pickle.loads(pickle.dumps(index)), 6, **options), plain)
    same(quickmarch.extract(index), quickmarch.extract(cone()))
    room = quickmarch.extract(cone(), 8)
    same(quickmarch.extract(index, 6, out=room, **options), plain)


def test_after_a_write_the_index_is_stale_and_after_a_change_of_shape_it_is_refused(same):
    array = cone()
    index = quickmarch.LevelIndex(array)
    before = quickmarch.extract(array, 4)
    array[40, 30, 60] = 0
    assert len(quickmarch.extract(array, 4).faces) == len(before.faces) + 8
    same(quickmarch.extract(index, 4), before)
    array.resize((10, 10, 10), refcheck=False)
    with pytest.raises(ValueError, match="changed its shape"):
        quickmarch.extract(index, 4)


def test_only_extract_takes_an_index_and_only_three_axes_have_one():
    with pytest.raises(ValueError, match="3 axes"):
        quickmarch.LevelIndex(np.zeros((4, 4)))
    with pytest.raises(TypeError, match="LevelIndex"):
        quickmarch.extract_labels(quickmarch.LevelIndex(cone()))
