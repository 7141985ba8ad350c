"""Runs the command for Windows under Wine. `scripts/test windows` builds what these tests need."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

HERE = Path(__file__).parent
sys.path += [str(HERE.parent), str(HERE.parent / "command")]

from command.conftest import Command  # noqa: E402

from desktop import PATIENCE, screen  # noqa: E402


class Wine:
    """A new Windows with a display, and with the small programs of this folder on its path."""

    def __init__(self, folder, display):
        self.programs = folder / "programs"
        self.driver = folder / "driver"
        self.env = os.environ | {
            "DISPLAY": display,
            "LC_ALL": "C.UTF-8",
            "WINEPREFIX": str(folder / "prefix"),
            "WINEPATH": f"Z:{self.programs}",
            "WINEDEBUG": "-all",
            # No .NET, no browser, no entries in the user's menus, and no debugger that waits.
            "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe,winedbg.exe=",
        }
        for made in (self.programs, self.driver, folder / "prefix"):
            made.mkdir()
        shutil.copy(os.environ["QUICKMARCH_NVCUDA"], self.driver / "nvcuda.dll")
        self.compile("random.c", "bcryptprimitives.dll", "-shared")
        self.compile("hold.c", "hold.exe")

    def compile(self, source, name, *options):
        command = ["x86_64-w64-mingw32-gcc", *options, HERE / source, "-o", self.programs / name]
        subprocess.run(command, check=True)
        return self.programs / name

    @contextmanager
    def holding(self, *arguments):
        """Runs hold.c meanwhile."""
        command = ["wine", self.programs / "hold.exe", *map(str, arguments)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, env=self.env, **pipes) as holder:
            assert holder.stdout.readline().strip() == b"held"
            yield


@pytest.fixture(scope="session")
def wine(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wine")
    with screen() as display:
        wine = Wine(folder, display)
        try:
            # Wine's own processes start once, and do not inherit the pipes of a test.
            with wine.holding():
                yield wine
        finally:
            for option in ("--kill", "--wait"):
                subprocess.run(["wineserver", option], env=wine.env, timeout=PATIENCE)
            shutil.rmtree(folder)


class WindowsCommand(Command):
    binary = "wine"

    def __init__(self, wine):
        self.exe = os.environ["QUICKMARCH_EXE"]
        self.env = dict(wine.env)

    def run(self, *arguments, **options):
        return super().run(self.exe, *arguments, **options)


@pytest.fixture
def linux(tmp_path, monkeypatch):
    """The release binary for Linux."""
    monkeypatch.chdir(tmp_path)
    return Command()


@pytest.fixture
def windows(wine, linux):
    return WindowsCommand(wine)


@pytest.fixture
def cuda(wine, windows):
    """The simulator is on the path, as nvcuda.dll."""
    windows.env["WINEPATH"] += f";Z:{wine.driver}"


@pytest.fixture
def same_bytes(windows, linux):
    """Asserts that both systems write the same mesh, and gives the report from Windows."""

    def same_bytes(*arguments, only_windows=(), extension="ply"):
        ours, theirs = (Path(system, f"a.{extension}") for system in ("windows", "linux"))
        for output in (ours, theirs):
            output.parent.mkdir(exist_ok=True)
        report = windows.json("mesh", *arguments, *only_windows, "-o", ours)
        assert linux.json("mesh", *arguments, "-o", theirs)["triangles"] > 0
        assert ours.read_bytes() == theirs.read_bytes()
        return report

    return same_bytes
