"""Each option does what the manual says."""

import hashlib
import os
import pty
import re
import subprocess
import time
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest

SPIKE = ("spike.npy", "--iso", 0.5)


def middle(found):
    return np.mean(found["bounds"], axis=0).tolist()


def test_the_sample_meshes_into_a_knot_with_no_options(quickmarch):
    summary = quickmarch.text("mesh", quickmarch.sample)
    found = quickmarch.json("check", "knot.ply")
    assert (found["watertight"], found["components"], found["euler"]) == (True, 1, 0)
    for words in ("Otsu", f"{found['triangles']:,} triangles", "knot.ply"):
        assert words in summary


def test_json_is_one_object_with_the_promised_keys(quickmarch, spike):
    mesh = quickmarch.json("mesh", "spike.npy")
    assert [mesh[key] for key in ("vertices", "triangles", "iso", "backend")] == [
        6,
        8,
        [0.5],
        "cpu",
    ]
    info = quickmarch.json("info", "spike.npy")
    assert [info[key] for key in ("dims", "dtype", "min", "max", "mean")] == [
        [4, 5, 6],
        "f32",
        0,
        1,
        1 / 120,
    ]
    assert info["index_to_world"] == np.eye(4).tolist()
    expected = {
        "vertices": 6,
        "triangles": 8,
        "area": 3**0.5,
        "volume": 1 / 6,
        "components": 1,
        "euler": 2,
    }
    expected |= {
        "boundary_edges": 0,
        "nonmanifold_edges": 0,
        "degenerate_triangles": 0,
        "watertight": True,
    }
    check = quickmarch.json("check", "spike.ply")
    assert {key: check[key] for key in expected} == pytest.approx(expected)
    results = quickmarch.json("bench", *SPIKE, "--backend", "cpu,reference", "--runs", 3)["results"]
    assert [
        (one["backend"], one["simulated"], one["triangles"], len(one["seconds"])) for one in results
    ] == [
        ("cpu", False, 8, 3),
        ("reference", False, 8, 3),
    ]
    assert all(one["device"] and min(one["seconds"]) > 0 for one in results)


@pytest.mark.parametrize(
    "store", [np.ascontiguousarray, np.asfortranarray, lambda samples: samples.astype(">f8")]
)
def test_x_is_axis_0_of_an_array_in_any_order(quickmarch, spike, store):
    np.save("spike.npy", store(spike))
    assert quickmarch.surface(*SPIKE)["bounds"] == [[0.5, 1.5, 2.5], [1.5, 2.5, 3.5]]


def test_a_raw_file_is_described_by_its_name_or_by_options(quickmarch, spike):
    spike.T.astype("u1").tofile("spike_4x5x6_uint8.raw")
    assert middle(quickmarch.surface("spike_4x5x6_uint8.raw")) == [1, 2, 3]
    Path("spike.bin").write_bytes(b"header" + spike.T.astype(">i2").tobytes())
    options = ("--dims", "4,5,6", "--dtype", "i16", "--endian", "big", "--offset", 6)
    assert middle(quickmarch.surface("spike.bin", *options, "--iso", 0.5)) == [1, 2, 3]


@pytest.mark.parametrize(
    ("options", "bounds"),
    [
        (("--spacing", "-1,1,4", "--origin", "-10,0,1"), [[-11.5, 1.5, 11], [-10.5, 2.5, 15]]),
        (("--spacing", 2), [[1, 3, 5], [3, 5, 7]]),
        (("--crop", "1:,:3,2:5"), [[1, 1.5, 2.5], [1.5, 2, 3.5]]),
        (("--crop", "1:,:3,2:5", "--close"), [[0.5, 1.5, 2.5], [1.5, 2.5, 3.5]]),
        (("--crop", "1:,:,1:", "--step", 2), [[1, 1, 2], [2, 3, 4]]),
        (
            ("--crop", "1:,:,1:", "--step", "1,2,1", "--spacing", 7, "--space", "index"),
            [[1, 1, 2.5], [1.5, 3, 3.5]],
        ),
        (("--inside", "below", "--close"), [[-0.5, -0.5, -0.5], [3.5, 4.5, 5.5]]),
    ],
)
def test_options_place_the_surface(quickmarch, spike, options, bounds):
    assert quickmarch.surface(*SPIKE, *options)["bounds"] == bounds


def test_frame_picks_one_of_a_4d_file(quickmarch, spike):
    np.save("frames.npy", np.stack([spike, np.roll(spike, 1, axis=0)], axis=-1))
    assert middle(quickmarch.surface("frames.npy", "--frame", 1)) == [2, 2, 3]
    assert "frame 0 of 0 to 1" in quickmarch.text("mesh", "frames.npy")


def test_levels_share_a_file_or_get_one_each(quickmarch, spike):
    np.save("spike.npy", spike - 1)
    both = quickmarch.surface("spike.npy", "--iso", "-0.75,-.5")
    assert (both["triangles"], both["components"], both["watertight"]) == (16, 2, True)
    report = quickmarch.json("mesh", "spike.npy", "--iso", "-0.75,-5e-1", "-o", "at{}.stl")
    assert report["iso"] == [-0.75, -0.5]
    volumes = [quickmarch.json("check", name)["volume"] for name in ("at-0.75.stl", "at-0.5.stl")]
    assert volumes == pytest.approx([1.5**3 / 6, 1 / 6])


def test_a_level_keeps_every_digit_of_a_64_bit_integer(quickmarch, spike):
    np.save("wide.npy", spike.astype("i8") + 2**53)
    report = quickmarch.json("mesh", "wide.npy", "--iso", 2**53 + 1)
    assert (report["iso"], report["triangles"]) == ([2**53 + 1], 8)
    assert quickmarch.surface("wide.npy", "--iso", f"{2**53}.5")["volume"] == pytest.approx(1 / 6)


def test_a_mask_is_cropped_with_its_volume_and_may_be_raw(quickmarch, spike):
    mask = np.ones(spike.shape, bool)
    mask[2, 3, 4] = False
    np.save("mask.npy", mask)
    mask.T.tofile("mask.raw")
    for name in ("mask.npy", "mask.raw"):
        assert quickmarch.surface(*SPIKE, "--mask", name)["triangles"] == 7
        assert quickmarch.surface(*SPIKE, "--mask", name, "--crop", "1:,1:,:")["triangles"] == 3


def test_a_mask_from_elsewhere_in_the_world_gets_a_warning(quickmarch, spike):
    nibabel.save(nibabel.Nifti1Image(spike, np.diag([2, 2, 2, 1])), "scan.nii")
    for x, warnings in ((2, 0), (-2, 1)):
        nibabel.save(nibabel.Nifti1Image(spike + 1, np.diag([x, 2, 2, 1])), "mask.nii")
        assert (
            len(quickmarch.json("mesh", "scan.nii", "--mask", "mask.nii")["warnings"]) == warnings
        )


def test_nifti_and_lps_nrrd_agree_in_ras_and_the_summary_names_the_frame(quickmarch, spike):
    place = np.eye(4)
    place[:3, 3] = [9, 18, 27]
    nibabel.save(nibabel.Nifti1Image(spike, place), "scan.nii.gz")
    header = {
        "space": "LPS",
        "space directions": np.diag([-1, -1, 1]),
        "space origin": [-9, -18, 27],
    }
    nrrd.write("scan.nrrd", spike, header)
    for name, frame in (("scan.nii.gz", "RAS"), ("scan.nrrd", "LPS")):
        assert middle(quickmarch.surface(name, "--space", "ras")) == [10, 20, 30]
        assert middle(quickmarch.surface(name, "--space", "lps")) == [-10, -20, 30]
        assert frame in quickmarch.text("mesh", name)
        assert "RAS" in quickmarch.text("mesh", name, "--space", "ras")
    assert Path("scan.ply").exists()


def test_the_sform_wins_over_the_qform_with_a_warning(quickmarch, spike):
    image = nibabel.Nifti1Image(spike, np.diag([2, 2, 2, 1]))
    image.set_qform(np.eye(4), code=1)
    nibabel.save(image, "scan.nii")
    assert "qform" in quickmarch.run("mesh", "scan.nii").stderr
    assert middle(quickmarch.json("check", "scan.ply")) == [2, 4, 6]


def test_the_inside_follows_a_negative_slope(quickmarch, spike):
    image = nibabel.Nifti1Image((1 - spike).astype("u1"), np.eye(4))
    image.header.set_slope_inter(-4, 4)
    nibabel.save(image, "scan.nii")
    assert quickmarch.surface("scan.nii", "--iso", 2)["volume"] == pytest.approx(1 / 6)


def test_a_far_origin_gets_a_warning_and_a_near_one_none(quickmarch, spike):
    assert quickmarch.run("mesh", *SPIKE, "--origin", "1e5,0,0").stderr == ""
    assert "of a cell" in quickmarch.run("mesh", *SPIKE, "--origin", "1e6,0,0").stderr
    assert (
        "of a cell" in quickmarch.run("mesh", *SPIKE, "--origin", "0,0,1", "--spacing", 1e-6).stderr
    )


@pytest.fixture(scope="module")
def references():
    """The digest of the file that `reference` makes of each type's noise."""
    return {}


def digest(name):
    return hashlib.sha256(Path(name).read_bytes()).hexdigest()


@pytest.mark.parametrize("simd", ["scalar", "avx2", "avx512", "neon"])
@pytest.mark.parametrize(
    "dtype", ["?", "u1", "i1", "u2", ">i2", "u4", "i4", "u8", "i8", "f2", "f4", ">f4", "f8"]
)
def test_the_optimised_build_gives_the_same_file_on_any_set_and_thread_count(
    quickmarch, spike, references, simd, dtype
):
    pinned = {"QUICKMARCH_SIMD": simd}
    probe = quickmarch.run("mesh", *SPIKE, env=pinned)
    if "this processor has only" in probe.stderr:
        assert probe.returncode == 1
        pytest.skip(f"this processor has no {simd}")
    assert simd in probe.stdout
    random = np.random.default_rng(1)
    samples = random.random((60, 67, 70)) * 100 * (random.random((60, 67, 70)) < 0.3)
    if "f" in dtype:
        samples.flat[::101] = np.nan
    np.save("noise.npy", samples.astype(dtype))
    options = ("mesh", "noise.npy", "--iso", 0.7, "--spacing", "0.3,-1.1,2", "--close")
    if dtype not in references:
        quickmarch.text(*options, "--backend", "reference", "-o", "reference.ply")
        references[dtype] = digest("reference.ply")
    for threads in (1, 3):
        quickmarch.text(*options, "--threads", threads, env=pinned | {"RAYON_NUM_THREADS": "3"})
        assert digest("noise.ply") == references[dtype]


def test_a_thousand_threads_are_no_more_than_the_cores(quickmarch):
    def on_one_core():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

    arguments = "bench", quickmarch.sample, "--backend", "cpu", "--runs", 1, "--threads", 1000
    for asked, started in (("", 1), ("3", 3)):
        env = {"RAYON_NUM_THREADS": asked}
        result = quickmarch.json(*arguments, env=env, preexec_fn=on_one_core)["results"][0]
        assert int(result["device"].split()[1]) == started


@pytest.mark.parametrize("on_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(quickmarch, spike, on_terminal):
    os.mkfifo("slow.npy")
    ours, theirs = pty.openpty() if on_terminal else os.pipe()
    command = [quickmarch.binary, "mesh", "slow.npy"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env={"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown = b""
        while on_terminal and b"reading slow.npy" not in shown:
            shown += os.read(ours, 4096)
        time.sleep(0 if on_terminal else 1)
        Path("slow.npy").write_bytes(Path("spike.npy").read_bytes())
    assert process.returncode == 0
    assert on_terminal or os.read(ours, 4096) == b""
    os.close(ours)


def test_a_terminal_shows_the_share_that_is_done(quickmarch):
    ours, theirs = pty.openpty()
    command = [quickmarch.binary, "mesh", "--scene", "sphere", "--resolution", "200"]
    with subprocess.Popen(
        [*command, "--smooth", "100000", "-o", "ball.ply"], stderr=theirs, env={"TERM": "xterm"}
    ) as process:
        os.close(theirs)
        shown = b""
        while b"finishing the mesh" not in shown.partition(b"[smoothing ")[2]:
            shown += os.read(ours, 4096)
        process.kill()
    os.close(ours)
    assert re.search(rb"\[smoothing \d+%\] finishing the mesh", shown)
