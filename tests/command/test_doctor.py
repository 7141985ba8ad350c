"""`doctor --full`."""

import json
import os
import re
import signal
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PIL import Image

PTX = Path(__file__).resolve().parents[2] / "kernels/ptx"
FULL = "doctor", "--full"
# A busy machine must not make a check look as if it had hung.
PATIENT = *FULL, "--time-limit", 3000
NO_OPENGL = {"__EGL_VENDOR_LIBRARY_FILENAMES": "/none.json"}


def outcomes(report, backend):
    return [check["outcome"] for check in report["checks"] if check["backend"] == backend]


def failures(report):
    return {it["name"]: it["detail"] for it in report["checks"] if it["outcome"] == "failed"}


def test_the_checks_launch_every_kernel(quickmarch, simulator):
    quickmarch.text(*PATIENT, env=NO_OPENGL | {"CUDA_SIM_REPORT": "counters.json"})
    ptx = "".join(path.read_text() for path in PTX.glob("*.ptx"))
    launched = set(json.loads(Path("counters.json").read_text())["kernels"]) - {"memset", "copy"}
    assert launched == set(re.findall(r"\.entry (\w+)", ptx))


def test_everything_passes_and_an_emulated_gpu_gets_no_time(quickmarch, simulator, opengl):
    listed = quickmarch.json(*PATIENT, env=NO_OPENGL | {"CUDA_SIM_DEVICES": "0"})["checks"]
    # Software OpenGL takes over a second to compile mc33 for each type of sample.
    slow = re.compile(r"gl sample types: (?!i16)\w+, mc33")
    only = [f"--only={check['name']}" for check in listed if not slow.match(check["name"])]
    result = quickmarch.run(*PATIENT, *only, "-o", "new/folder", "--json")
    report = json.loads(result.stdout)
    assert (failures(report), result.returncode) == ({}, 0)
    assert {check["outcome"] for check in report["checks"]} == {"passed"}
    assert [report[backend]["self_test"] for backend in ("cpu", "cuda", "gl")] == ["passed"] * 3
    groups = {(check["backend"], check["group"]) for check in report["checks"]}
    assert {("cuda", "interop"), ("gl", "geometry shader"), ("gl", "slabs")} < groups

    for run in report["times"]:
        assert bool(run["seconds"]) == (run["first"] is not None) != run["simulated"]
        assert all(stage["seconds"] is None for stage in run["stages"])
    assert {run["backend"] for run in report["times"] if run["stages"]} == {"cuda"}
    assert (report["copies"]["simulated"], report["copies"]["on_device"]) == (True, None)

    assert report["outputs"] == [f"new/folder/{n}" for n in ("report.md", "times.png", "times.svg")]
    text = Path("new/folder/report.md").read_text()
    assert all(f"| {check['name']} | passed |" in text for check in report["checks"])
    assert all(row.endswith("not a GPU |  |") for row in re.findall(r"\d \| cuda.*", text))
    assert report["cuda"]["device"] in text
    assert os.getcwd() not in text
    assert Image.open("new/folder/times.png").width > 1000
    words = " ".join(ElementTree.parse("new/folder/times.svg").getroot().itertext())
    assert "the simulator is not a GPU" in words


@pytest.mark.parametrize("failure", ["launch:20", "kernel:20", "alloc:12", "any:200"])
def test_a_failure_of_the_device_fails_one_check_and_the_rest_run(quickmarch, simulator, failure):
    env = NO_OPENGL | {"CUDA_SIM_FAIL": failure}
    only = "--only", "cuda options", "--only", "cuda on the GPU"
    result = quickmarch.run(*PATIENT, *only, "--json", env=env)
    report = json.loads(result.stdout)
    assert (result.returncode, report["cuda"]["self_test"]) == (1, "failed")
    assert "failed passed" in " ".join(outcomes(report, "cuda"))
    text = Path("quickmarch-report/report.md").read_text()
    assert all(f"**{name}**\n\n    {why[:40]}" in text for name, why in failures(report).items())


@pytest.mark.parametrize(
    ("blow", "limit", "words"),
    [(signal.SIGKILL, 3000, "ended with signal: 9"), (signal.SIGSTOP, 30, "did not answer")],
)
def test_a_crash_or_a_hang_fails_one_check_and_the_rest_run(
    quickmarch, simulator, blow, limit, words
):
    command = quickmarch.binary, *FULL, "--time-limit", str(limit), "--only", "cuda sample types"
    env = quickmarch.env | NO_OPENGL
    with subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE, env=env) as doctor:
        os.kill(worker_at_work(doctor), blow)
        report = json.loads(doctor.communicate(timeout=300)[0])
    assert doctor.returncode == 1
    assert any(words in why for why in failures(report).values())
    assert "failed passed" in " ".join(outcomes(report, "cuda"))


def children(doctor):
    assert doctor.poll() is None, "it has ended"
    return Path(f"/proc/{doctor.pid}/task/{doctor.pid}/children").read_text().split()


def worker_at_work(doctor):
    """The process that runs the checks, once it has answered for the start of each back end."""
    while True:
        for child in children(doctor):
            try:
                writes = re.search(r"syscw: (\d+)", Path(f"/proc/{child}/io").read_text())
            except OSError:
                continue
            if int(writes[1]) > 5:
                return int(child)
        time.sleep(0.002)


def test_what_does_not_fit_the_time_is_left_out_and_named(quickmarch, simulator):
    """The clock runs on while the command is stopped."""
    command = quickmarch.binary, *FULL, "--time-limit", "1", "--json"
    env = quickmarch.env | NO_OPENGL
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=env) as doctor:
        while not children(doctor):
            time.sleep(0.002)
        doctor.send_signal(signal.SIGSTOP)
        time.sleep(1)
        doctor.send_signal(signal.SIGCONT)
        report = json.loads(doctor.communicate(timeout=300)[0])
    assert report["times"] == []
    assert "Left out, to end within 1 s" in Path("quickmarch-report/report.md").read_text()


def test_without_a_gpu_its_checks_are_skipped_and_never_passed(quickmarch):
    if os.path.exists("/proc/driver/nvidia"):
        pytest.skip("this machine has a driver")
    report = quickmarch.json(*PATIENT, env=NO_OPENGL)
    found = [set(outcomes(report, backend)) for backend in ("cpu", "cuda", "gl")]
    assert found == [{"passed"}, {"skipped"}, {"skipped"}]
    assert (report["cuda"]["self_test"], report["gl"]["self_test"]) == ("skipped", "skipped")
    text = Path("quickmarch-report/report.md").read_text()
    assert "No real GPU took part" in text
    assert "no NVIDIA driver was found" in text


def test_interop_is_skipped_if_another_gpu_draws(quickmarch, simulator, opengl):
    report = quickmarch.json(*PATIENT, "--only", "interop", env={"CUDA_SIM_GL": "0"})
    interop = [check for check in report["checks"] if check["group"] == "interop"]
    assert {check["outcome"] for check in interop} == {"skipped"}
    assert "no CUDA device owns" in interop[0]["detail"]


@pytest.mark.parametrize(
    ("status", "arguments", "words"),
    [
        (2, "-o folder", "--full"),
        (2, "--full --only nonsense", "'nonsense'"),
        (2, "--full --time-limit 0", "--time-limit"),
        (1, "--full -o spike.npy", "spike.npy"),
    ],
)
def test_a_wrong_call_is_refused_before_any_work(quickmarch, spike, status, arguments, words):
    quickmarch.refuses(status, "doctor", *arguments.split(), says=[words])
