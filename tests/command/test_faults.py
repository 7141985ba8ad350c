"""A run that is killed, interrupted or out of disk leaves the old output whole."""

import errno
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from writers import noise

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="preloads a library")
each_way = pytest.mark.parametrize("way", [[], ["--memory", "8M"]], ids=["in memory", "streamed"])
OUTPUT = Path("out/a.ply")


@pytest.fixture(scope="module")
def shim(tmp_path_factory):
    library = tmp_path_factory.mktemp("shim") / "faults.so"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("faults.c")], check=True
    )
    return {"LD_PRELOAD": str(library)}


@contextmanager
def ignoring_only(ignored):
    """A child inherits this. A `preexec_fn` would need a fork of all that pytest has imported."""
    before = {
        number: signal.signal(number, signal.SIG_IGN if number in ignored else signal.SIG_DFL)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@pytest.fixture
def start(quickmarch):
    np.save("a.npy", noise("u1", (64, 64, 64)))
    OUTPUT.parent.mkdir()

    def start(*options, env=None, ignore=()):
        OUTPUT.unlink(missing_ok=True)
        OUTPUT.write_bytes(b"old")
        command = [quickmarch.binary, "mesh", "a.npy", "--iso", "127.5", "-o", OUTPUT, *options]
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        with ignoring_only(ignore):
            return subprocess.Popen(command, env=quickmarch.env | (env or {}), **pipes)

    return start


def wait_for_a_draft(run):
    """The first, which only tries the folder, is gone at once."""
    before = set()
    while not before & (now := set(Path("out").glob(".quickmarch-*"))):
        assert run.poll() is None
        before = now
        time.sleep(0.02)


@each_way
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])
def test_a_run_that_is_ended_at_any_moment(start, way, number):
    began = time.monotonic()
    assert start(*way).wait() == 0
    seconds = time.monotonic() - began
    new = OUTPUT.read_bytes()
    rng = random.Random(1)
    found = set()
    for share in [0, *(rng.random() for _ in range(24))]:
        run = start(*way)
        time.sleep(1.3 * share * seconds)
        run.send_signal(number)
        assert run.wait() in (0, -number)
        found.add(OUTPUT.read_bytes())
        assert number == signal.SIGKILL or os.listdir("out") == [OUTPUT.name]
    assert b"old" in found
    assert found <= {b"old", new}


@each_way
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_draft_that_has_a_name_is_removed(start, shim, way, number):
    run = start(*way, env=shim | {"NAMES_NEEDED": "1", "SLOW": "1"})
    wait_for_a_draft(run)
    run.send_signal(number)
    assert run.wait() == -number
    assert (os.listdir("out"), OUTPUT.read_bytes()) == ([OUTPUT.name], b"old")


def test_nohup_keeps_a_run_going(start, shim):
    run = start(env=shim | {"NAMES_NEEDED": "1", "SLOW": "1"}, ignore=[signal.SIGHUP])
    wait_for_a_draft(run)
    run.send_signal(signal.SIGHUP)
    assert (run.wait(), OUTPUT.read_bytes()[:3]) == (0, b"ply")


@each_way
@pytest.mark.parametrize("names", [{}, {"NAMES_NEEDED": "1"}], ids=["unnamed", "named"])
@pytest.mark.parametrize("share", [0.01, 0.9])
def test_a_disk_that_fills(start, shim, way, names, share):
    assert start().wait() == 0
    # A stream writes the mesh twice: to its spool, and then to the output.
    room = OUTPUT.stat().st_size * share * (2 if way else 1)
    run = start(*way, env=shim | names | {"FULL_AFTER": str(int(room))})
    assert (run.communicate()[1], run.returncode) == (
        f"error: {OUTPUT}: No space left on device (os error 28)\n",
        1,
    )
    assert (os.listdir("out"), OUTPUT.read_bytes()) == ([OUTPUT.name], b"old")


def test_a_draft_is_on_the_disk_before_it_replaces_a_file(start, shim):
    *sent, flushed, renamed = start(env=shim | {"TRACE": "1"}).communicate()[1].splitlines()
    size = OUTPUT.stat().st_size
    assert (flushed, renamed) == (f"flush {size}", f"rename {OUTPUT}")
    assert sent == [f"send {end}" for end in range(2 << 20, size, 2 << 20)] != []


def test_both_files_of_a_pair_are_on_the_disk_before_either_is_renamed(quickmarch, shim, spike):
    def calls():
        arguments = "mesh", "spike.npy", "--labels", "all", "-o", "a.obj"
        return quickmarch.run(*arguments, env=shim | {"TRACE": "1"}).stderr.splitlines()

    # With no old file to lose, nothing waits for the disk.
    renames = ["rename a.obj", "rename a.mtl"]
    assert calls() == renames
    flushes = [f"flush {Path(name).stat().st_size}" for name in ("a.obj", "a.mtl")]
    Path("a.mtl").unlink()
    assert calls() == flushes + renames


def test_a_flush_that_fails_keeps_the_old_file(start, shim):
    run = start(env=shim | {"FLUSH_ERROR": str(errno.EIO)})
    assert run.communicate()[1] == f"error: {OUTPUT}: Input/output error (os error 5)\n"
    assert (run.returncode, os.listdir("out"), OUTPUT.read_bytes()) == (1, [OUTPUT.name], b"old")
    # A file system that cannot flush still takes the mesh.
    assert start(env=shim | {"FLUSH_ERROR": str(errno.EINVAL)}).wait() == 0
    assert OUTPUT.read_bytes().startswith(b"ply")


@pytest.mark.parametrize("room", [10, 300_000])
def test_a_disk_that_fills_within_an_archive(quickmarch, shim, room):
    np.save("a.npy", noise("u1", (40, 40, 40)))
    result = quickmarch.run("mesh", "a.npy", "-o", "a.3mf", env=shim | {"FULL_AFTER": str(room)})
    assert result.stderr == "error: a.3mf: No space left on device (os error 28)\n"
    assert os.listdir() == ["a.npy"]


def test_pythons_save_flushes_too(quickmarch, shim, spike):
    save = "import numpy, quickmarch; quickmarch.extract(numpy.load('spike.npy')).save('a.stl')"
    Path("a.stl").write_bytes(b"old")
    env = os.environ | shim | {"TRACE": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    run = subprocess.run([sys.executable, "-c", save], env=env, capture_output=True, text=True)
    assert run.stderr.splitlines() == [f"flush {Path('a.stl').stat().st_size}", "rename a.stl"]
