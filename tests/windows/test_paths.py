"""Names, long paths, and outputs that exist or are open."""

import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from desktop import PATIENCE

BALL = "--formula", "sphere(0.7)", "--resolution", 8
SHARE_READ, SHARE_WRITE = 1, 2
# Wine then prints the paths that a program hands to Windows.
TRACE = {"WINEDEBUG": "-all,trace+file"}


@pytest.mark.parametrize("way", [[], ["--memory", "8M"]], ids=["in memory", "streamed"])
def test_a_long_path_with_any_letters_is_read_and_written(windows, linux, way):
    folder = Path(*["é脳" * 30] * 5)
    folder.mkdir(parents=True)
    scan = shutil.copy(windows.sample, folder / "脳.nrrd")
    output = folder / "é.ply"
    output.write_text("old")
    assert len(str(output)) > 300
    names = [str(path).replace("/", "\\") for path in (scan, output)]
    result = windows.run("mesh", names[0], "--step", 4, *way, "-o", names[1], env=TRACE)
    assert result.returncode == 0
    assert names[1] in result.stdout
    linux.text("mesh", scan, "--step", 4, "-o", "linux.ply")
    assert output.read_bytes() == Path("linux.ply").read_bytes()
    assert sorted(os.listdir(folder)) == ["é.ply", "脳.nrrd"]
    # Windows refuses a long path that does not start with \\?\, but Wine does not.
    calls = re.findall(r'(CreateFileW|MoveFileWithProgressW) \(?L"(.*)\\00e9\\8133', result.stderr)
    assert {call for call, _ in calls} == {"CreateFileW", "MoveFileWithProgressW"}
    assert [call for call, path in calls if not path.startswith(r"\\\\?\\")] == []


def test_an_output_is_replaced(windows):
    Path("a.ply").write_text("old")
    windows.text("mesh", *BALL, "-o", "A.PLY")
    (name,) = os.listdir()
    assert windows.json("check", name)["watertight"]


@pytest.mark.parametrize("sharing", [0, SHARE_READ | SHARE_WRITE], ids=["alone", "as by fopen"])
def test_an_output_that_another_program_holds_open_stays_whole(wine, windows, sharing):
    Path("a.ply").write_text("old")
    with wine.holding("a.ply", sharing):
        says = "a.ply", "a program has the file open"
        windows.refuses(1, "mesh", *BALL, "-o", "a.ply", says=says)


def test_an_input_is_not_replaced_under_another_spelling(windows):
    Path("ball.svg").write_text("x^2 + y^2 - 0.5")
    arguments = "contour", "--formula", "@ball.svg", "-o", r".\BALL.svg"
    windows.refuses(2, *arguments, says=["also an input"])


@pytest.mark.parametrize(
    ("name", "why"), [("nul.ply", "for a device"), ("at 12:30.ply", "cannot have any of")]
)
def test_a_name_that_no_file_can_have_is_refused(windows, name, why):
    windows.refuses(1, "mesh", *BALL, "-o", name, says=[name, why])


def test_a_header_cannot_make_it_look_beyond_the_drives(windows):
    fields = "type: uint8\ndimension: 3\nsizes: 2 2 2\nencoding: raw"
    Path("a.nhdr").write_text(f"NRRD0004\n{fields}\ndata file: \\\\.\\no-such-device\\a.raw\n")
    result = windows.run("info", "a.nhdr", env=TRACE)
    assert "outside its own folder" in result.stderr
    opened = re.findall(r'CreateFileW L"(.*?)"', result.stderr)
    assert any("a.nhdr" in path for path in opened)
    assert not any("no-such-device" in path for path in opened)


def test_ctrl_c_leaves_the_old_file_and_no_draft(windows):
    np.save("a.npy", np.random.default_rng(1).integers(0, 256, (80, 80, 80), np.uint8))
    output = Path("out/a.obj")
    output.parent.mkdir()
    output.write_text("old")
    command = ["wine", windows.exe, "mesh", "a.npy", "--iso", "127.5", "-o", output]
    deadline = time.monotonic() + PATIENCE
    with subprocess.Popen(command, env=windows.env) as run:
        # The first draft only tries the folder, and is gone at once.
        before = set()
        while not before & (now := set(output.parent.glob(".quickmarch-*"))):
            assert run.poll() is None
            assert time.monotonic() < deadline
            before = now
            time.sleep(0.05)
        # Wine turns this into Ctrl-C.
        run.send_signal(signal.SIGINT)
    assert (os.listdir("out"), output.read_text()) == (["a.obj"], "old")
