"""No file that the command writes costs the user another, and each is reported."""

import os
from pathlib import Path

import numpy as np
import pytest
import zarr

LABELS = "mesh", "labels.npy", "--labels", "all"


@pytest.fixture
def labels(quickmarch):
    samples = np.zeros((8, 3, 3), np.uint8)
    samples[1:7, 1, 1] = range(1, 7)
    np.save("labels.npy", samples)


def test_the_materials_of_another_model_stay_whole(quickmarch, labels):
    Path("my_scan.mtl").write_text("newmtl steel\n")
    for _ in range(2):
        report = quickmarch.json(*LABELS, "-o", "my scan.obj")
        assert report["outputs"] == ["my scan.obj", "my_scan~2.mtl"]
    assert "mtllib my_scan~2.mtl\n" in Path("my scan.obj").read_text()
    assert Path("my_scan.mtl").read_text() == "newmtl steel\n"


@pytest.mark.parametrize("place", [os.rename, os.link, os.symlink])
@pytest.mark.parametrize("option", ["--label-table", "--mask", "--color-by"])
def test_an_input_named_like_the_materials_stays_whole(quickmarch, labels, option, place):
    quickmarch.text(*LABELS, "-o", "a.obj")
    content = b"1,liver\n" if option == "--label-table" else Path("labels.npy").read_bytes()
    if option == "--mask":
        np.save("mask.npy", np.ones((8, 3, 3), np.uint8))
        content = Path("mask.npy").read_bytes()
    Path("given").write_bytes(content)
    Path("a.mtl").unlink()
    place("given", "a.mtl")
    assert "a.obj, a~2.mtl" in quickmarch.text(*LABELS, option, "a.mtl", "-o", "a.obj")
    assert Path("a.mtl").read_bytes() == content


def test_materials_that_are_read_as_a_mask_are_not_replaced(quickmarch, labels):
    Path("a.obj").write_text("mtllib a.mtl\n")
    Path("a.mtl").write_text("newmtl steel\n".ljust(8 * 3 * 3))
    quickmarch.refuses(2, *LABELS, "--mask", "a.mtl", "-o", "a.obj", says=["a.mtl", "an input"])


def test_every_file_is_named(quickmarch, labels):
    assert "1.obj to 6.obj, 1.mtl to 6.mtl" in quickmarch.text(*LABELS, "-o", "{}.obj")
    named = quickmarch.json(*LABELS, "-o", "{}.obj")["outputs"]
    named += quickmarch.json("contour", "labels.npy", "-o", "lines.svg")["outputs"]
    sweep = "--sweep", "block-size", "--runs", 1, "--backend", "cpu", "-o", "times.csv"
    named += quickmarch.json("bench", "labels.npy", *sweep)["outputs"]
    assert sorted([*named, "labels.npy"]) == sorted(os.listdir())


def test_a_screenshot_is_named(quickmarch, labels, opengl):
    report = quickmarch.json("view", "labels.npy", "--size", "32x32", "--screenshot", "a.png")
    assert report["outputs"] == ["a.png"]


def test_two_outputs_are_never_one_file(quickmarch, labels):
    Path("2.ply").symlink_to("1.ply")
    result = quickmarch.run(*LABELS, "-o", "{}.ply")
    assert (result.returncode, "2.ply: two outputs" in result.stderr) == (2, True)
    assert quickmarch.json("check", "1.ply")["bounds"][1][0] < 2


def test_replacing_a_hard_link_leaves_the_input(quickmarch, labels):
    before = Path("labels.npy").read_bytes()
    os.link("labels.npy", "a.ply")
    quickmarch.text(*LABELS, "-o", "a.ply")
    assert Path("labels.npy").read_bytes() == before != Path("a.ply").read_bytes()


def test_the_metadata_of_a_zarr_store_is_an_input(quickmarch, spike):
    zarr.save_array("a.zarr", spike)
    quickmarch.refuses(2, "contour", "a.zarr", "-o", "a.zarr/zarr.json", says=["also an input"])


SWEEP = "--sweep", "block-size", "--runs", 1, "--backend", "cpu"


@pytest.mark.parametrize(
    ("name", "content", "arguments"),
    [
        ("a.csv", "1,liver\n", ("bench", *LABELS[1:], "--label-table", "a.csv", *SWEEP)),
        ("a.csv", "x,y,z,radius\n0,0,0,1\n", ("bench", "--particles", "a.csv", *SWEEP)),
        ("a.ply", "x,y,z,radius\n0,0,0,1\n", ("mesh", "--particles", "a.ply")),
        ("a.obj", "1,liver\n", (*LABELS, "--label-table", "a.obj")),
        ("a.svg", "x^2 + y^2 = 0.5", ("contour", "--formula", "@a.svg")),
    ],
)
def test_no_kind_of_input_is_replaced(quickmarch, labels, name, content, arguments):
    Path(name).write_text(content)
    quickmarch.refuses(2, *arguments, "-o", name, says=["also an input"])


def test_a_screenshot_does_not_replace_its_source(quickmarch, labels, opengl):
    os.rename("labels.npy", "a.png")
    quickmarch.refuses(2, "view", "a.png", "--screenshot", "a.png", says=["also an input"])
