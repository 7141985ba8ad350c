"""--resample, --blur and --close-gaps. `tests/python/test_filters.py` checks their arithmetic."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import trimesh
from scipy import ndimage

TILTED = np.array([[0.5, 0, 0, -9], [0, 0.5, 0.6, 4], [0, 0, 2, 7], [0, 0, 0, 1]])


def save(name, samples, matrix=TILTED):
    nibabel.save(nibabel.Nifti1Image(samples, matrix), name)


def points(path):
    return trimesh.load(path, process=False).vertices


def blobs(*shape):
    smooth = ndimage.gaussian_filter(np.random.default_rng(2).normal(size=shape), (5, 5, 1.5))
    return (smooth / smooth.std()).astype(np.float32)


def ball(shape, radius):
    index = np.moveaxis(np.indices(shape), 0, -1) - (np.array(shape) - 1) / 2
    return np.linalg.norm(index @ TILTED[:3, :3].T, axis=-1) < radius


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("grey", "--blur 1 --close-gaps 2.2 --crop 3:,:66,1: --center"),
        ("grey", "--resample 0.7 --close-gaps 2 --inside below --iso 0 --mask mask.nii.gz"),
        ("grey", "--resample 2.5 --blur 1 --step 1,2,1 --space index --iso 0.2 --close"),
        ("two values", "--resample 0.8 --space lps"),
        ("labels", "--labels all --resample 0.8 --blur 0.7 --close-gaps 2 --mask mask.nii.gz"),
    ],
)
def test_the_bytes_are_the_same_streamed_and_on_any_threads(quickmarch, kind, options):
    grey = blobs(60, 70, 14)
    samples = {
        "grey": np.where(ball(grey.shape, 3), np.nan, grey),
        "two values": (grey > 0.5).astype(np.uint8),
        "labels": np.digitize(grey, [0, 0.7, 1.4]).astype(np.int16),
    }[kind]
    save("scan.nii.gz", samples)
    save("mask.nii.gz", ball(grey.shape, 14).astype(np.uint8))
    call = ["mesh", "scan.nii.gz", *options.split(), "-o"]
    assert quickmarch.json(*call, "a.ply")["triangles"] > 300
    quickmarch.text(*call, "b.ply", "--threads", 1, env={"QUICKMARCH_SIMD": "scalar"})
    assert quickmarch.json(*call, "c.ply", "--memory", "2M")["streamed"]
    assert Path("a.ply").read_bytes() == Path("b.ply").read_bytes() == Path("c.ply").read_bytes()


@pytest.mark.parametrize("options", [[], ["--labels", "all"], ["--blur", 0.5]])
def test_a_ball_in_thick_slices_comes_out_round(quickmarch, options):
    save("ball.nii", ball((60, 70, 14), 10).astype(np.uint8))
    found = quickmarch.surface("ball.nii", "--resample", 0.5, *options)
    assert (found["solid"], found["euler"]) == (True, 2)
    assert found["volume"] == pytest.approx(4 / 3 * np.pi * 1000, rel=0.025)
    middle = TILTED[:3] @ [29.5, 34.5, 6.5, 1]
    quickmarch.text("mesh", "ball.nii", "-o", "raw.ply")
    ours, raw = (np.linalg.norm(points(it) - middle, axis=1).std() for it in ("out.ply", "raw.ply"))
    assert ours < 0.75 * raw


@pytest.mark.parametrize("options", [["--blur", 1], ["--resample", 0.8, "--blur", 1]])
def test_lengths_are_in_the_world_whatever_the_space(quickmarch, options):
    save("scan.nii", blobs(30, 30, 10))
    call = ["mesh", "scan.nii", "--iso", 0, "--crop", "4:,5:,2:", *options]
    quickmarch.text(*call, "-o", "world.ply")
    quickmarch.text(*call, "-o", "index.ply", "--space", "index")
    placed = points("index.ply") @ TILTED[:3, :3].T + TILTED[:3, 3]
    np.testing.assert_allclose(placed, points("world.ply"), atol=1e-4)


def test_a_mask_goes_to_the_new_grid(quickmarch):
    save("scan.nii", blobs(60, 70, 14))
    save("mask.nii", ball((60, 70, 14), 10).astype(np.uint8))
    options = ["--resample", 0.5, "--mask", "mask.nii"]
    quickmarch.surface("scan.nii", "--iso", 0, *options)
    away = np.linalg.norm(points("out.ply") - TILTED[:3] @ [29.5, 34.5, 6.5, 1], axis=1)
    assert 9.5 < away.max() < 10.75


def test_info_describes_the_filtered_volume(quickmarch):
    save("scan.nii", blobs(30, 30, 10), np.diag([0.5, 0.5, 2, 1]))
    found = quickmarch.json("info", "scan.nii", "--resample", 1)
    assert (found["dims"], found["spacing"]) == ([15, 15, 20], [1, 1, 1])


def test_what_cannot_be_filtered_is_refused(quickmarch):
    save("scan.nii", blobs(200, 200, 50))
    for options, words in [
        ("--blur 0", "--blur"),
        ("--resample -1", "--resample"),
        ("--close-gaps nan", "--close-gaps"),
        ("--close-gaps 1 --between 0,1", "one solid side"),
        ("--close-gaps 1 --inside signed", "one solid side"),
        ("--resample 0.001", "past the limit"),
        ("--resample 0.001 --memory 64M", "past the limit"),
        ("--blur 500", "world units"),
        ("--close-gaps 30 --memory 32M", "raise --memory"),
        ("--blur 1 --labels all", "whole numbers"),
    ]:
        quickmarch.refuses(2, "mesh", "scan.nii", *options.split(), says=[words])
    quickmarch.refuses(2, "mesh", "--scene", "sphere", "--blur", 1, says=["only to a volume"])
