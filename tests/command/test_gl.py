"""The `gl` back end from the command line, with no display."""

import numpy as np
import pytest
import trimesh


@pytest.fixture(autouse=True)
def no_display(quickmarch, opengl):
    quickmarch.env.pop("DISPLAY", None)


@pytest.mark.parametrize("options", ["--iso 100", "--iso 60,200 --close --step 2 --normals face"])
def test_a_volume_has_the_cpus_triangles(quickmarch, options):
    np.save("noise.npy", np.random.default_rng(2).integers(0, 256, (33, 17, 9), np.uint8))
    for backend in ("cpu", "gl"):
        arguments = "noise.npy", *options.split(), "--backend", backend, "-o", f"{backend}.ply"
        assert quickmarch.json("mesh", *arguments)["backend"] == backend
    ours, theirs = (trimesh.load(name, process=False) for name in ("gl.ply", "cpu.ply"))
    assert np.array_equal(ours.faces, theirs.faces)
    assert np.abs(ours.vertices - theirs.vertices).max() <= 1e-4


@pytest.mark.parametrize("emit", ["indexed", "atomic"])
@pytest.mark.parametrize("scene", ["terrain", "metaballs", "fluid"])
def test_bench_finds_that_it_agrees(quickmarch, scene, emit):
    options = "--scene", scene, "--resolution", 32, "--emit", emit, "--runs", 1
    cpu, gl = quickmarch.json("bench", *options, "--backend", "cpu,gl")["results"]
    assert gl["triangles"] == pytest.approx(cpu["triangles"], rel=0.01)


def test_software_is_labelled_and_given_no_speed_up(quickmarch, spike):
    report = quickmarch.json("doctor")["gl"]
    assert (report["self_test"], report["compute"]) == ("passed", True)
    assert report["software"] == ("llvmpipe" in report["renderer"])
    arguments = "bench", "spike.npy", "--backend", "cpu,gl", "--runs", 1
    assert quickmarch.json(*arguments)["results"][1]["simulated"] == report["software"]
    assert quickmarch.text(*arguments).endswith("software\n") == report["software"]
