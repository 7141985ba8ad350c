"""The viewer's real window, under a Wayland compositor."""

import json
import os
import subprocess
import time
from pathlib import Path

import compositor
import numpy as np
import pytest
from compositor import WaylandWindow
from PIL import Image

from desktop import PATIENCE, Window, differ, screen, surface

ROOT = Path(__file__).resolve().parents[2]
BINARY = str(os.environ.get("QUICKMARCH_BINARY", ROOT / "target/release/quickmarch"))
NO_DISPLAYS = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
BALL = "--formula", "sphere(0.5)", "--resolution", "24"


def command(*arguments):
    return [BINARY, "view", *arguments, "--size", "640x480", "--json"]


@pytest.fixture
def sway(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with compositor.start() as started:
        yield started


@pytest.fixture
def view(sway):
    windows = []

    def start(*arguments, **env):
        windows.append(WaylandWindow(command(*arguments), NO_DISPLAYS | env, sway))
        windows[-1].attach()
        return windows[-1]

    yield start
    for window in windows:
        window.close()


@pytest.mark.parametrize("backend", ["cpu", "gl"])
def test_the_compositor_shows_the_frame_that_was_drawn(view, backend):
    """The mesher's context has no window here, as on macOS."""
    window = view(*BALL, "--backend", backend)
    assert window.node["shell"] == "xdg_shell"
    assert (window.node["app_id"], window.node["name"]) == ("quickmarch", "formula - quickmarch")
    window.key("g", "ctrl+s")
    window.rests(lambda frame: "wrote formula.png" in (frame["notice"] or ""))
    saved = np.asarray(Image.open("formula.png"))
    assert surface(saved).mean() > 0.1
    window.key("Escape")
    window.rests(lambda _: differ(saved, window.picture()) < 0.02)
    report = window.quit()
    assert (report["backend"], report["triangles"] > 500) == (backend, True)


def test_it_follows_the_size_and_the_scale_and_has_a_frame_of_its_own_if_need_be(sway, view):
    window = view(*BALL)

    def is_centred(_):
        lit = surface(window.picture())
        return lit.mean() > 0.1 and np.allclose(
            np.argwhere(lit).mean(0) / lit.shape, 0.5, atol=0.04
        )

    sway.do("resize set 700 600")
    window.rests(lambda frame: frame["size"] == [700, 600] and is_centred(frame))
    sway.do("output * scale 2; move position 0 0")
    window.rests(lambda frame: frame["size"] == [1400, 1200] and is_centred(frame))
    sway.do("output * scale 1; border csd")
    window.rests(lambda frame: 0 < window.node["rect"]["height"] - frame["size"][1] < 60)
    window.quit()


def test_a_formula_is_copied_to_other_programs_and_pasted_from_them(sway, view):
    window = view(*BALL)
    sway.copy("torus(0.6, 0.2)")
    # The formula is the eighth control that Tab reaches.
    for _ in range(8):
        seen = len(window.frames)
        window.key("Tab")
        window.rests(lambda frame, seen=seen: len(window.frames) > seen and frame["typing"])
    window.key("ctrl+a", "ctrl+v")
    window.rests(formula="torus(0.6, 0.2)")
    sway.copy("something else")
    window.key("ctrl+a", "ctrl+c")
    window.until(lambda _: sway.paste() == "torus(0.6, 0.2)")
    window.quit()


def test_a_hidden_window_that_is_moving_can_still_be_closed(sway):
    window = WaylandWindow(command("--resolution", "16"), NO_DISPLAYS, sway)
    try:
        window.until(lambda frame: frame["meshes"] > 2)
        sway.do("workspace elsewhere")
        assert not window.node["visible"]
        # Frames stop once the compositor asks for none.
        window.until(lambda frame: time.sleep(0.3) or window.now is frame)
        sway.do('[app_id="quickmarch"] kill')
        output, errors = window.process.communicate(timeout=PATIENCE)
        assert (window.process.returncode, errors) == (0, "")
        assert json.loads(output)["triangles"] > 0
    finally:
        window.close()


def test_x11_is_preferred_if_it_answers(sway, view):
    with screen() as display:
        window = Window(command(*BALL), NO_DISPLAYS | sway.env | {"DISPLAY": display})
        try:
            window.attach()
            assert sway.windows() == []
            window.quit()
        finally:
            window.close()
    view(*BALL, DISPLAY="not a display").quit()


def test_the_libraries_of_wayland_are_not_needed_to_start():
    assert "wayland" not in subprocess.check_output(["ldd", BINARY], text=True).replace(BINARY, "")


def refusal(env):
    options = {"capture_output": True, "text": True, "timeout": PATIENCE}
    result = subprocess.run(command(*BALL), env=NO_DISPLAYS | env, **options)
    assert (result.returncode, result.stdout, "panicked" in result.stderr) == (1, "", False)
    return result.stderr


def test_a_missing_compositor_or_library_is_a_clear_error(sway):
    assert "WAYLAND_DISPLAY" in refusal(sway.env | {"WAYLAND_DISPLAY": "none"})
    for library, words in [("egl", "libwayland-egl"), ("client", "client libraries")]:
        # The loader stops at the first file of a name, and cannot load an empty one.
        Path(library).mkdir()
        for ending in ("so", "so.0", "so.1"):
            Path(library, f"libwayland-{library}.{ending}").touch()
        assert words in refusal(sway.env | {"LD_LIBRARY_PATH": str(Path(library).resolve())})
