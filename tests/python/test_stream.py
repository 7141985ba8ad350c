"""`stream` writes what `read`, `extract`, the finishing steps and `save` would."""

from pathlib import Path

import numpy as np
import pytest

import quickmarch

SAMPLES = np.random.default_rng(0).integers(0, 4, (14, 15, 16), np.uint8)


def same(written, expected):
    return Path(written).read_bytes() == Path(expected).read_bytes()


def test_a_level_with_a_mask_and_steps():
    mask = np.indices(SAMPLES.shape).sum(axis=0) < 30
    np.save("a.npy", SAMPLES)
    np.save("mask.npy", mask)
    written = quickmarch.stream(
        "a.npy", "a.glb", memory="40K", close=True, mask="mask.npy", largest=True, smooth=2
    )
    mesh = quickmarch.extract(SAMPLES, close=True, mask=mask).largest().smooth(2)
    mesh.save("b.glb")
    assert list(written.values()) == [
        quickmarch.Written("a.glb", len(mesh.vertices), len(mesh.faces))
    ]
    assert same("a.glb", "b.glb")


def test_labels_in_one_file_and_levels_in_a_file_each():
    np.save("a.npy", SAMPLES)
    assert list(quickmarch.stream("a.npy", "a.obj", labels="all", memory=100_000)) == [1, 2, 3]
    quickmarch.save("b.obj", quickmarch.extract_labels(SAMPLES))
    assert same("a.obj", "b.obj")

    written = quickmarch.stream(Path("a.npy"), Path("level{}.ply"), [0.5, 2])
    assert [one.path for one in written.values()] == ["level0.5.ply", "level2.ply"]
    quickmarch.extract(SAMPLES, 2).save("b.ply")
    assert same("level2.ply", "b.ply")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"memory": "lots"}, "256M"),
        ({"iso": 1, "labels": [1]}, "either"),
        ({"labels": "one"}, "no whole number"),
        ({"method": "rmt"}, "whole mesh"),
        ({"iso": 1, "min_size": -1}, "0 or more"),
        ({"iso": 1.5, "simplify": 0.5, "memory": "20M"}, "MiB; raise memory="),
    ],
)
def test_what_is_refused_writes_nothing(options, words):
    np.save("a.npy", np.tile(SAMPLES, (4, 4, 3)))
    with pytest.raises(ValueError, match=words):
        quickmarch.stream("a.npy", "a.ply", **options)
    assert not Path("a.ply").exists()
