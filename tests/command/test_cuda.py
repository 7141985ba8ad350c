"""The command with a CUDA device, and with each thing that can be missing."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

MISSING = {
    "driver": (None, "no NVIDIA driver was found"),
    "recent driver": ({"CUDA_SIM_DRIVER": "11080"}, "too old: it supports CUDA 11.8"),
    "device": ({"CUDA_SIM_DEVICES": "0"}, "finds no CUDA device"),
    "recent device": ({"CUDA_SIM_CAPABILITY": "5.2"}, "compute capability is 5.2"),
}

# By the estimate of `auto`, the CPU takes half a second over this. In fact it skips most of it.
RIPPLES = "".join(f" + 1e-9 sin({n} x y)" for n in range(2, 32))
LARGE = ("--formula", "sphere(0.02)" + RIPPLES, "--resolution", 340, "--threads", 1)


def counters():
    return json.loads(Path("counters.json").read_text())


@pytest.fixture(params=MISSING)
def missing(request, quickmarch):
    """Takes something away, and gives the words that name it."""
    settings, words = MISSING[request.param]
    if settings:
        request.getfixturevalue("simulator")
        quickmarch.env |= settings
    elif os.path.exists("/proc/driver/nvidia"):
        pytest.skip("this machine has a driver")
    return words


def test_what_is_missing_is_one_clear_error(quickmarch, spike, missing):
    quickmarch.refuses(1, "mesh", "spike.npy", "--backend", "cuda", says=[missing])
    quickmarch.refuses(1, "bench", "spike.npy", "--backend", "cpu,cuda", says=[missing])


def test_auto_falls_back_and_says_why(quickmarch, missing):
    report = quickmarch.json("mesh", *LARGE)
    assert report["backend"] == "cpu"
    assert missing in report["reason"]
    assert missing in quickmarch.text("mesh", *LARGE)


def test_doctor_and_bench_name_what_is_missing_and_skip_it(quickmarch, spike, missing):
    report = quickmarch.json("doctor")
    assert (report["cpu"]["self_test"], report["cuda"]["self_test"]) == ("passed", "skipped")
    assert missing in report["cuda"]["problem"]
    report = quickmarch.json("bench", "spike.npy", "--runs", 1)
    assert "cuda" not in [result["backend"] for result in report["results"]]
    assert missing in report["skipped"]["cuda"]


def test_auto_keeps_a_small_job_on_the_cpu(quickmarch, cuda, spike):
    report = quickmarch.json("mesh", "spike.npy")
    assert report["backend"] == "cpu"
    assert "before a GPU would have started" in report["reason"]


@pytest.mark.parametrize(
    "arguments",
    [
        "noise.npy",
        "noise.npy --iso 40,128,200 --close --mask mask.npy",
        "noise.npy --crop 1:20,:,3: --step 2 --spacing 1,-2,3 --normals face",
        "--formula sin(4x)+y*z*3+t --time 0.3 --resolution 33 --close",
        "--scene terrain --resolution 24",
        "--scene metaballs --cell 0.1",
        "--particles drops.npy --radius 0.1",
    ],
)
def test_the_file_has_the_bytes_of_the_cpus(quickmarch, cuda, arguments):
    random = np.random.default_rng(4)
    np.save("noise.npy", random.integers(0, 256, (23, 17, 9), np.uint8))
    np.save("mask.npy", random.random((23, 17, 9)) < 0.95)
    np.save("drops.npy", random.random((60, 3), np.float32) / 2)
    for backend in ("cpu", "cuda"):
        options = "--backend", backend, "-o", f"{backend}.ply"
        assert quickmarch.json("mesh", *arguments.split(), *options)["backend"] == backend
    assert Path("cuda.ply").read_bytes() == Path("cpu.ply").read_bytes()


def test_samples_are_uploaded_once_for_all_levels(quickmarch, simulator):
    np.save("ramp.npy", np.indices((32, 32, 32), np.float32)[0])
    options = "--iso", "3.5,9.5,20.5", "--backend", "cuda"
    quickmarch.text("mesh", "ramp.npy", *options, env={"CUDA_SIM_REPORT": "counters.json"})
    assert counters()["bytes_to_device"] == 4 * 32**3


def test_a_volume_larger_than_the_device_goes_through(quickmarch, simulator):
    np.save("ball.npy", np.linalg.norm(np.indices((300, 24, 24)) - 11.5, axis=0))
    quickmarch.text("mesh", "ball.npy", "--iso", "5,9", "-o", "cpu.ply")
    options = "--iso", "5,9", "--backend", "cuda", "-o", "cuda.ply"
    quickmarch.text("mesh", "ball.npy", *options, env={"CUDA_SIM_MEMORY": "700000"})
    assert Path("cuda.ply").read_bytes() == Path("cpu.ply").read_bytes()


@pytest.mark.parametrize("failure", ["alloc:1", "launch:2"])
def test_a_failure_of_the_device_leaves_the_old_file(quickmarch, simulator, spike, failure):
    Path("spike.ply").write_text("old")
    arguments = "mesh", "spike.npy", "--backend", "cuda"
    quickmarch.refuses(1, *arguments, env={"CUDA_SIM_FAIL": failure}, says=["spike.npy"])


@pytest.mark.parametrize(
    ("failure", "call"),
    [
        ("any:1", "cuStreamCreate"),
        ("alloc:1", "cuMemAlloc for the formula"),
        ("alloc:2", "cuMemAllocHost"),
        ("load:1", "cuModuleLoadDataEx"),
        ("launch:1", "cuLaunchKernel"),
        ("kernel:1", "CUDA_ERROR_ILLEGAL_ADDRESS"),
    ],
)
def test_auto_finishes_on_the_cpu_with_one_warning(quickmarch, simulator, failure, call):
    job = "mesh", *LARGE
    quickmarch.text(*job, "--backend", "cpu", "-o", "cpu.ply")
    env = {"CUDA_SIM_FAIL": failure}
    done = quickmarch.run(*job, "-o", "auto.ply", "--json", env=env)
    assert done.returncode == 0
    (warning,) = done.stderr.splitlines()
    assert "the GPU failed" in warning
    assert call in warning
    report = json.loads(done.stdout)
    assert report["backend"] == "cpu"
    assert call in report["reason"]
    assert Path("auto.ply").read_bytes() == Path("cpu.ply").read_bytes()
    quickmarch.refuses(1, *job, "--backend", "cuda", env=env, says=[call])


def test_auto_starts_no_gpu_that_would_interpret_a_formula_too_slowly(quickmarch, simulator):
    env = {"CUDA_SIM_CLOCK": "1000", "CUDA_SIM_REPORT": "counters.json"}
    report = quickmarch.json("mesh", *LARGE, env=env)
    assert "the CPU is faster on this formula" in report["reason"]
    assert counters()["devices_started"] == 0


@pytest.mark.parametrize(
    "arguments",
    [
        "--scene terrain --resolution 48",
        "--formula sin(9x)+sin(9y)+sin(9z)+noise(x,y,z) --resolution 40 --emit atomic",
        "--particles drops.npy --radius 0.02 --kernel metaball --cell 0.02",
        "--particles drops.npy --radius 0.05 --cell 0.014 --method mc33",
    ],
)
def test_no_launch_outlasts_the_watchdog(quickmarch, simulator, arguments):
    np.save("drops.npy", np.random.default_rng(4).random((150, 3), np.float32) / 2)
    # The watchdog of this device stops a launch after 2,000,000 instructions.
    slow = {"CUDA_SIM_CLOCK": "500", "CUDA_SIM_MULTIPROCESSORS": "1"}
    env = slow | {"CUDA_SIM_REPORT": "counters.json"}
    quickmarch.text("mesh", *arguments.split(), "--backend", "cuda", "-o", "cuda.ply", env=env)
    assert max(it["warp_instructions"] for it in counters()["kernels"].values()) > 2_000_000
    if "atomic" not in arguments:
        quickmarch.text("mesh", *arguments.split(), "--backend", "cpu", "-o", "cpu.ply")
        assert Path("cuda.ply").read_bytes() == Path("cpu.ply").read_bytes()


def test_compiled_code_takes_over_when_it_pays(quickmarch, simulator):
    job = "mesh", "--scene", "gyroid", "--resolution", 32, "--iso", "0,0.1,0.2,0.3,0.4,0.5"
    quickmarch.text(*job, "--backend", "cpu", "-o", "cpu.ply")
    env = {"CUDA_SIM_CLOCK": "100", "CUDA_SIM_REPORT": "counters.json"}
    quickmarch.text(*job, "--backend", "cuda", "-o", "cuda.ply", env=env)
    assert Path("cuda.ply").read_bytes() == Path("cpu.ply").read_bytes()
    assert {"density_tape", "density_formula"} <= counters()["kernels"].keys()


def test_a_formula_whose_compile_fails_stays_interpreted(quickmarch, simulator):
    levels = ",".join(str(n / 20) for n in range(12))
    job = "mesh", "--scene", "gyroid", "--resolution", 24, "--iso", levels
    quickmarch.text(*job, "--backend", "cpu", "-o", "cpu.ply")
    # The first level loads the seven kernels that any formula needs.
    env = {"CUDA_SIM_CLOCK": "1000", "CUDA_SIM_FAIL": "load:8", "CUDA_SIM_REPORT": "counters.json"}
    quickmarch.text(*job, "--backend", "cuda", "-o", "cuda.ply", env=env)
    assert Path("cuda.ply").read_bytes() == Path("cpu.ply").read_bytes()
    assert counters()["failures_injected"] == 1


def test_bench_sets_the_stages_apart(quickmarch, cuda, spike):
    results = quickmarch.json("bench", "spike.npy", "--runs", 2)["results"]
    assert [result["backend"] for result in results][:3] == ["reference", "cpu", "cuda"]
    assert {result["triangles"] for result in results} == {8}
    stages = {stage["name"]: len(stage["seconds"]) for stage in results[2]["stages"]}
    names = ["upload", "classify", "count", "sum", "scan", "triangles", "vertices", "download"]
    assert list(stages.items()) == [(name, 2) for name in names]


def test_the_simulator_is_never_given_a_time(quickmarch, simulator, spike):
    arguments = "bench", "spike.npy", "--backend", "cpu,cuda", "--runs", 1
    assert [result["simulated"] for result in quickmarch.json(*arguments)["results"]] == [0, 1]
    lines = quickmarch.text(*arguments).partition("\ncuda ")[2].splitlines()
    assert len(lines) == 9
    assert all(line.endswith("simulated  simulated") for line in lines)
    assert "mesh simulated" in quickmarch.text("mesh", "spike.npy", "--backend", "cuda")


def test_doctor_tests_the_device(quickmarch, cuda):
    report = quickmarch.json("doctor")["cuda"]
    assert (report["self_test"], report["problem"]) == ("passed", None)
    assert report["simulated"] == ("CUDA_SIM" in os.environ)
    assert report["device"] in quickmarch.text("doctor")


def test_doctor_fails_on_a_device_that_does(quickmarch, simulator):
    result = quickmarch.run("doctor", "--json", env={"CUDA_SIM_FAIL": "launch:3"})
    assert result.returncode == 1
    assert json.loads(result.stdout)["cuda"]["self_test"] == "failed"
