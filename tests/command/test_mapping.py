"""An input that another program shortens during the run gives an error, or is not missed."""

import contextlib
import io
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest


def mesh_while_shortening(quickmarch, *options):
    """The mask is a pipe, so the run waits for it, with its source already open."""
    samples = np.ones((128, 128, 128), np.uint8)
    samples[60:70, 60:70, 60:70] = 9
    np.save("scan.npy", samples)
    quickmarch.text("mesh", "scan.npy", "--iso", 5, "-o", "expected.ply")
    mask = io.BytesIO()
    np.save(mask, np.ones_like(samples))
    os.mkfifo("mask.npy")
    arguments = "mesh", "scan.npy", "--mask", "mask.npy", "--iso", "5", "-o", "out.ply", *options
    with subprocess.Popen(
        [quickmarch.binary, *arguments], env=quickmarch.env, stderr=subprocess.PIPE, text=True
    ) as run:
        # A streamed run fails before it has read the whole mask.
        with contextlib.suppress(BrokenPipeError), open("mask.npy", "wb") as pipe:
            os.truncate("scan.npy", 1000)
            pipe.write(mask.getvalue())
        errors = run.communicate(timeout=300)[1]
    return run.returncode, errors


@pytest.mark.parametrize("options", [(), ("--memory", "1M"), ("--memory", "1M", "--no-mmap")])
def test_a_shortened_source_is_an_error(quickmarch, options):
    status, errors = mesh_while_shortening(quickmarch, *options)
    assert (status, "scan.npy: the file was shortened" in errors) == (1, True), errors
    assert not Path("out.ply").exists()


def test_a_source_that_is_not_mapped_may_change(quickmarch):
    assert mesh_while_shortening(quickmarch, "--no-mmap") == (0, "")
    assert Path("out.ply").read_bytes() == Path("expected.ply").read_bytes()


def test_meshes_and_particles_need_not_be_mapped(quickmarch):
    Path("drops.csv").write_text("x,y,z,radius\n0,0,0,1\n")
    made = quickmarch.json("mesh", "--particles", "drops.csv", "--no-mmap", "-o", "a.ply")
    assert quickmarch.json("check", "a.ply", "--no-mmap")["triangles"] == made["triangles"] > 0
