"""Bad input gets one message that names the cause, the promised status, and loses nothing."""

import gzip
import os
import resource
import subprocess
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest


@pytest.fixture(autouse=True)
def old_output(quickmarch):
    Path("old.ply").write_text("an earlier result")


def limit(kind, size):
    return {
        "preexec_fn": lambda: resource.setrlimit(kind, (size, size)),
        "env": {"RAYON_NUM_THREADS": "2"},
    }


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--iso", "bone"), "bone"),
        (("--iso", "nan"), "finite"),
        (("--threads", 0), "--threads"),
        (("--step", 0), "step"),
        (("--crop", "0:9,:,:"), "4 samples"),
        (("--crop", "1,2,3"), "ranges"),
        (("--spacing", "1,0,1"), "zero"),
        (("--origin", "1,2"), "three"),
        (("--frame", 1), "frame"),
        (("--space", "ras"), "RAS"),
        (("--backend", "vulkan"), "reference"),
        (("-o", "out.fbx"), ".glb"),
        (("-o", "at{}.fbx"), ".glb"),
    ],
)
def test_a_wrong_call_exits_with_2(quickmarch, spike, options, words):
    quickmarch.refuses(2, "mesh", "spike.npy", *options, says=[words])


def test_an_unknown_instruction_set_is_a_wrong_call(quickmarch, spike):
    quickmarch.refuses(2, "mesh", "spike.npy", env={"QUICKMARCH_SIMD": "mmx"}, says=["mmx", "avx2"])


@pytest.mark.parametrize("levels", ["300", "-1", "5,300"])
def test_a_level_that_meets_no_surface_gives_the_range(quickmarch, spike, levels):
    np.save("scan.npy", (spike * 250 + 3).astype("u1"))
    quickmarch.refuses(
        1, "mesh", "scan.npy", "--iso", levels, "-o", "old.ply", says=["scan.npy", "3 to 253"]
    )


@pytest.mark.parametrize("level", [(), ("--iso", 7)])
@pytest.mark.parametrize(
    ("shape", "value", "words"),
    [
        ((4, 1, 4), 7, "side of 1"),
        ((4, 0, 4), 7, "empty"),
        ((4, 4, 4), 7, "constant"),
        ((4, 4, 4), np.nan, "finite"),
    ],
)
def test_a_volume_with_nothing_to_mesh_says_why(quickmarch, level, shape, value, words):
    np.save("scan.npy", np.full(shape, value))
    quickmarch.refuses(1, "mesh", "scan.npy", *level, says=["scan.npy", words])


@pytest.mark.parametrize(
    "name", ["cut.npy", "cut.nii", "cut.nii.gz", "cut.nrrd", "cut_20x20x20_float32.raw"]
)
@pytest.mark.parametrize("keep", [0, 0.002, 0.5, 0.999])
def test_a_truncated_file_is_refused(quickmarch, name, keep):
    samples = np.random.default_rng(0).random((20, 20, 20), np.float32)
    np.save("cut.npy", samples)
    nrrd.write("cut.nrrd", samples)
    samples.tofile("cut_20x20x20_float32.raw")
    for nifti in ("cut.nii", "cut.nii.gz"):
        nibabel.save(nibabel.Nifti1Image(samples, np.eye(4)), nifti)
    os.truncate(name, int(keep * Path(name).stat().st_size))
    quickmarch.refuses(1, "mesh", name, "-o", "old.ply", says=[name])


@pytest.mark.parametrize(
    ("encoding", "data"),
    [("raw", bytes(64)), ("gzip", gzip.compress(bytes(64))), ("ascii", b"1 2")],
)
def test_a_header_that_lies_is_refused_without_its_claim_being_allocated(
    quickmarch, encoding, data
):
    header = f"NRRD0004\ntype: uint8\ndimension: 3\nsizes: 4000 4000 4000\nencoding: {encoding}\n\n"
    Path("liar.nrrd").write_bytes(header.encode() + data)
    limited = limit(resource.RLIMIT_AS, 1 << 30)
    quickmarch.refuses(1, "mesh", "liar.nrrd", says=["liar.nrrd"], **limited)
    assert "memory" not in quickmarch.run("mesh", "liar.nrrd", **limited).stderr


@pytest.mark.parametrize("command", ["mesh", "info", "check", "bench"])
def test_a_folder_or_a_missing_file_is_named(quickmarch, command):
    Path("scans").mkdir()
    quickmarch.refuses(1, command, "scans", says=["scans", "folder"])
    quickmarch.refuses(1, command, "gone.nii", says=["gone.nii"])


def test_content_counts_for_more_than_the_extension(quickmarch, spike):
    Path("spike.npy").rename("spike.nii")
    assert quickmarch.json("info", "spike.nii")["format"] == "npy"
    Path("notes.nrrd").write_text("remember the milk\n" * 50)
    quickmarch.refuses(1, "mesh", "notes.nrrd", says=["notes.nrrd"])
    quickmarch.refuses(1, "check", "spike.nii", says=["spike.nii"])


def test_an_output_that_cannot_be_made_is_named(quickmarch, spike):
    Path("folder.ply").mkdir()
    for output in ("folder.ply", "nowhere/out.ply"):
        quickmarch.refuses(1, "mesh", "spike.npy", "-o", output, says=[output])


def test_no_input_is_ever_overwritten(quickmarch, spike):
    Path("data.ply").write_bytes(spike.tobytes())
    Path("link.ply").symlink_to("spike.npy")
    Path("scan.nhdr").write_text(
        "NRRD0004\ntype: float\ndimension: 3\nsizes: 6 5 4\nendian: little\nencoding: raw\n"
        "data file: data.ply\n"
    )
    Path("mask.ply").write_bytes(Path("spike.npy").read_bytes())
    for arguments in (
        ("spike.npy", "-o", "./spike.npy"),
        ("spike.npy", "-o", "link.ply"),
        ("data.ply", "--dims", "6,5,4", "--dtype", "f32"),
        ("scan.nhdr", "-o", "data.ply"),
        ("spike.npy", "--mask", "mask.ply", "-o", "mask.ply"),
    ):
        quickmarch.refuses(2, "mesh", *arguments, says=["also an input"])


@pytest.mark.parametrize("extension", ["ply", "stl", "obj", "glb"])
def test_a_full_disk_leaves_the_old_file_whole(quickmarch, extension):
    output = Path("old.ply").rename(f"old.{extension}")
    quickmarch.refuses(
        1,
        "mesh",
        quickmarch.sample,
        "-o",
        output,
        says=[output.name],
        **limit(resource.RLIMIT_FSIZE, 9999),
    )


def test_a_mask_of_another_size_is_refused(quickmarch, spike):
    np.save("mask.npy", np.ones((6, 5, 4), bool))
    quickmarch.refuses(
        1, "mesh", "spike.npy", "--mask", "mask.npy", says=["mask.npy", "6 x 5 x 4", "4 x 5 x 6"]
    )


def test_a_mesh_that_does_not_fit_memory_gives_its_size(quickmarch):
    np.save("board.npy", np.tile(np.indices((2, 2, 2)).sum(axis=0) % 2 == 0, (125, 125, 125)))
    quickmarch.refuses(
        1, "mesh", "board.npy", says=["board.npy", "1.7 GiB"], **limit(resource.RLIMIT_AS, 1 << 30)
    )


def test_a_closed_or_full_standard_output_does_not_panic(quickmarch, spike):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed, open("/dev/full", "wb") as full:
        for output, status in ((closed, 0), (full, 1)):
            result = subprocess.run(
                [quickmarch.binary, "info", "spike.npy"], stdout=output, stderr=subprocess.PIPE
            )
            assert (result.returncode, b"panic" in result.stderr) == (status, False)
