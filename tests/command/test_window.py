"""The viewer's real window, under Xvfb."""

import json
import os
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from desktop import Window, differ, screen, surface


@pytest.fixture(scope="module")
def display():
    if not os.environ.get("QUICKMARCH_TEST_GL"):
        pytest.skip("QUICKMARCH_TEST_GL is not set")
    with screen() as name:
        yield name


@pytest.fixture
def view(quickmarch, display):
    windows = []

    def start(*arguments, **env):
        command = [quickmarch.binary, "view", *map(str, arguments), "--size", "720x860", "--json"]
        windows.append(Window(command, quickmarch.env | {"DISPLAY": display} | env))
        windows[-1].attach()
        return windows[-1]

    yield start
    for window in windows:
        window.close()


@pytest.fixture
def egg(quickmarch):
    """From 0 outside to 99 in the middle."""
    x, y, z = np.indices((28, 20, 16))
    distance = np.sqrt((x / 13.5 - 1) ** 2 + (y / 9.5 - 1) ** 2 + (z / 7.5 - 1) ** 2)
    np.save("egg.npy", np.clip(110 * (1 - distance), 0, 100).astype(np.uint8))
    return "egg.npy"


def centre(picture):
    return np.argwhere(surface(picture)).mean(axis=0) / picture.shape[:2]


def test_it_opens_on_the_moving_metaballs_and_a_still_scene_draws_nothing(view):
    window = view()
    assert window.now["shown"]["source"] == "scene metaballs"
    first = window.picture()
    window.until(lambda _: differ(first, window.picture()) > 0.02)
    window.key("space")
    paused = window.rests()
    time.sleep(1)
    window.rests()
    frames = len(window.frames)
    time.sleep(0.5)
    assert window.now["meshes"] == paused["meshes"]
    assert len(window.frames) == frames

    window.key("period")
    window.rests(lambda frame: 0 < frame["shown"]["time"] - paused["shown"]["time"] < 0.08)
    window.key("h")
    window.rests(lambda frame: "list of keys" in frame["places"])
    assert window.quit()["triangles"] > 1000


def test_the_camera_orbits_pans_zooms_and_fits_without_meshing(view, egg):
    window = view(egg)
    window.key("g")
    window.rests(lambda frame: frame["draws"] > 1)
    start = window.picture()
    assert centre(start) == pytest.approx([0.5, 0.5], abs=0.06)

    window.point("scene")
    window.do("click", "--repeat", 4, "--delay", 5, 5)
    far = window.changes(start, 0.05)
    assert surface(far).sum() < 0.8 * surface(start).sum()
    window.drag("scene", (0.5, 0.5), (0.5, 0.6), (0.5, 0.7), button=3)
    assert centre(window.changes(far))[0] == pytest.approx(0.7, abs=0.06)
    window.key("f")
    window.rests(lambda _: differ(start, window.picture()) < 0.03)

    window.drag("scene", (0.3, 0.5), (0.5, 0.5), (0.8, 0.7))
    turned = window.changes(start, 0.04)
    window.key("c")
    window.changes(turned)
    assert window.now["meshes"] == 1
    window.quit()


def test_the_level_follows_the_pointer_out_of_range_and_back(quickmarch, view, egg):
    window = view(egg, "--iso", 20)
    window.rests()
    large = surface(window.picture()).sum()
    window.point("histogram", 0.3)
    window.press()
    window.point("histogram", 0.5)
    window.until(lambda frame: abs(frame["shown"]["iso"][0] - 50) < 2)
    window.point("histogram", 1.0)
    window.release()
    empty = window.rests(triangles=0)["shown"]
    assert "meets no surface; the samples range from 0 to 99" in empty["hint"]
    assert surface(window.picture()).sum() < 0.15 * large

    window.drag("histogram", (0.95, 0.5), (0.6, 0.5))
    [level] = window.rests(hint=None)["shown"]["iso"]
    assert 0.15 * large < surface(window.picture()).sum() < 0.6 * large

    window.click("Export mesh")
    window.rests(lambda frame: "wrote egg.ply" in (frame["notice"] or ""))
    quickmarch.text("mesh", egg, "--iso", level, "-o", "expected.ply")
    assert Path("egg.ply").read_bytes() == Path("expected.ply").read_bytes()
    window.key("ctrl+e")
    window.rests(lambda frame: "wrote egg-2.ply" in frame["notice"])
    window.key("Escape", "g", "ctrl+s")
    window.rests(lambda frame: "wrote egg.png" in (frame["notice"] or ""))
    assert differ(np.asarray(Image.open("egg.png")), window.picture()) < 0.02
    assert window.quit()["iso"] == [level]


def test_back_ends_are_switched_live_and_show_and_export_the_same(quickmarch, cuda, view, egg):
    window = view(egg, "--iso", 30, "--backend", "cpu")
    window.rests()
    picture = window.picture()
    expected = quickmarch.surface(egg, "--iso", 30)
    for backend in ("gl", "cuda", "cpu"):
        window.click(backend)
        window.rests(backend=backend, triangles=expected["triangles"])
        assert differ(picture, window.picture()) < 1e-3
        window.retype("output", f"{backend}.stl")
        window.key("ctrl+e")
        window.rests(lambda frame, name=backend: f"wrote {name}.stl" in (frame["notice"] or ""))
        exported = quickmarch.json("check", f"{backend}.stl")
        assert exported["watertight"]
        assert exported["volume"] == pytest.approx(expected["volume"], rel=1e-5)
    assert window.now["tried"] == ["cpu", "gl", "cuda"]
    window.quit()


@pytest.mark.skipif(os.path.exists("/proc/driver/nvidia"), reason="this machine has a driver")
def test_a_missing_back_end_is_a_message_and_the_surface_stays(view, egg):
    window = view(egg, "--backend", "cpu")
    window.click("cuda")
    window.rests(lambda frame: "no NVIDIA driver" in (frame["notice"] or ""), backend="cpu")
    assert surface(window.picture()).mean() > 0.1
    window.quit()


def test_a_formula_is_edited_live_and_a_mistake_keeps_the_last_surface(quickmarch, view):
    window = view("--formula", "sphere(0.5)", "--resolution", 32)
    window.rests()
    ball = window.picture()
    window.retype("formula", "torus(0.6, 0.2)")
    shown = window.rests(formula="torus(0.6, 0.2)", hint=None)["shown"]
    ring = window.changes(ball)
    window.do("type", "+oops")
    window.rests(lambda frame: "oops" in (frame["mistake"] or ""), **shown)
    assert differ(ring, window.picture()) == 0
    red, green, _ = np.moveaxis(window.picture("formula").astype(int), 2, 0)
    assert (red > green + 40).sum() > 300

    window.key("ctrl+e")
    window.rests(lambda frame: frame["notice"])
    assert quickmarch.json("check", "formula.ply")["euler"] == 0
    window.key("Escape")
    window.until(lambda frame: not frame["typing"])
    window.key("Up")
    window.rests(dims=[40, 40, 40])
    window.quit()


def test_scenes_and_modes_are_picked_and_the_terrain_is_flown_over(view):
    window = view("--scene", "torus", "--resolution", 24)
    window.rests()
    picture = window.picture()
    for mode in ("outline", "points", "flat", "wireframe", "nested", "grid", "smooth"):
        window.click(mode)
        window.rests(lambda frame, mode=mode: frame["mode"] == mode)
        picture = window.changes(picture, 0.005)
    window.click("Slice")
    picture = window.changes(picture, 0.05)
    window.drag("slice", (0.3, 0.5), (0.7, 0.5))
    window.changes(picture, 0.05)
    window.choose("Scenes", "terrain")
    window.rests(source="scene terrain")
    picture = window.picture()
    window.key("v")
    picture = window.changes(picture, 0.2)
    window.do("keydown", "w")
    window.until(lambda _: differ(picture, window.picture()) > 0.1)
    window.do("keyup", "w")
    assert window.quit()["triangles"] > 10_000


def test_files_are_dropped_on_it_and_frames_are_stepped_through(view, egg):
    for frame in range(3):
        np.save(f"drops_{frame}.npy", np.arange(3.0 * (frame + 1)).reshape(-1, 3))
    window = view("--particles", "drops_{}.npy", "--radius", 0.5, "--kernel", "compact")
    one = window.rests(frame=0)["shown"]["triangles"]
    window.key("period")
    assert window.rests(frame=1)["shown"]["triangles"] == pytest.approx(2 * one, rel=0.2)
    window.key("comma", "comma")
    window.rests(frame=2)

    Path("notes.nii").write_text("not a scan")
    window.drop("notes.nii")
    window.rests(lambda frame: "notes.nii" in (frame["notice"] or ""), frame=2)
    window.drop(egg)
    window.rests(dims=[28, 20, 16])
    assert surface(window.picture()).mean() > 0.1
    assert window.title().endswith("egg.npy - quickmarch")
    window.quit()


def test_it_survives_no_height_and_being_minimised(view, egg):
    window = view(egg)
    window.rests()
    picture = window.picture()
    # X11 has no window of no height, but one pixel leaves the scene none.
    for size in ([720, 1], [1, 1], [1, 860], [900, 500], [720, 860]):
        window.do("windowsize", "--sync", window.id, *size)
        window.rests(lambda frame, size=size: frame["size"] == size)
        assert window.now["notice"] is None
    window.do("windowunmap", "--sync", window.id, "windowmap", "--sync", window.id)
    window.do("windowfocus", "--sync", window.id)
    window.rests(lambda _: differ(picture, window.picture()) < 1e-3)
    window.quit()


def test_a_high_dpi_screen_gets_the_same_picture_in_more_pixels(view, egg):
    pictures = []
    for scale in (1, 2):
        window = view(egg, WINIT_X11_SCALE_FACTOR=str(scale))
        window.rests(lambda frame, scale=scale: frame["size"] == [720 * scale, 860 * scale])
        pictures.append(np.asarray(Image.fromarray(window.picture(None)).resize((90, 107))))
        window.quit()
    assert differ(*pictures) < 0.02


def test_the_window_answers_while_it_meshes_and_drops_stale_levels(simulator, view):
    # The simulator takes seconds over this.
    window = view("--scene", "sphere", "--resolution", 96, "--backend", "cpu")
    window.rests()
    picture = window.picture()
    window.click("cuda")
    window.until(lambda frame: frame["meshing"])
    window.do("key", "--delay", 1, *["Right"] * 12, "2")
    window.rests(backend="cuda", hint=None)
    window.changes(picture)
    assert any(
        frame["meshing"] and frame["mode"] == "flat" and frame["shown"]["backend"] == "cpu"
        for frame in window.frames
    )
    assert window.now["meshes"] < 8
    window.quit()


def test_cuda_copies_only_the_totals_back_as_its_buffers_grow(simulator, view, egg):
    window = view(egg, "--iso", 90, "--backend", "cuda", CUDA_SIM_REPORT="counters.json")
    for level in (50, 5):
        window.retype("level", level)
        window.rests(iso=[level])
    meshes = window.now["meshes"]
    assert window.quit()["triangles"] > 2000
    counters = json.loads(Path("counters.json").read_text())
    assert counters["maps"] > meshes
    assert counters["bytes_to_host"] == 32 * counters["kernels"]["scan"]["launches"]
    assert counters["bytes_to_device"] == 28 * 20 * 16
    assert counters["live"]["resources"] == 0


def test_the_method_is_chosen_and_a_projected_lattice_follows_the_camera(view):
    window = view("--scene", "torus", "--resolution", 16, "--backend", "gl")
    window.rests()
    window.choose("Method", "rmt")
    assert (
        window.rests(lambda frame: frame["shown"]["method"] == "rmt")["shown"]["backend"] == "cpu"
    )
    window.choose("Space", "projection space")
    before = window.rests(lambda frame: frame["shown"]["backend"] == "gl")
    assert before["shown"]["method"] == "simplex"
    window.drag("scene", (0.3, 0.5), (0.5, 0.5), (0.6, 0.7))
    window.rests(lambda frame: frame["shown"]["triangles"] != before["shown"]["triangles"])
    assert window.quit()["vertex_cache"]["entries"] == 32


def test_the_panel_finishes_the_mesh_and_exports_what_the_command_would(quickmarch, view, egg):
    samples = np.load(egg) // 40
    samples[0, 0, 0] = 1
    np.save("shells.npy", samples)
    window = view("shells.npy", "--iso", 0.5)
    whole = window.rests()["shown"]["triangles"]
    window.click("Largest")
    window.rests(lambda frame: frame["shown"]["triangles"] < whole)
    window.click("Labels")
    window.rests(lambda frame: "histogram" not in frame["places"])
    picture = window.picture()
    window.retype("Smooth", "12\n", across=0.9)
    picture = window.changes(picture, 0.001)
    window.retype("Simplify", "20\n", across=0.9)
    steps = "--labels", "all", "--largest", "--smooth", 12, "--simplify", 0.2
    window.rests(triangles=quickmarch.surface("shells.npy", *steps)["triangles"])
    window.key("ctrl+e")
    window.rests(lambda frame: "wrote shells.ply" in (frame["notice"] or ""))
    assert Path("shells.ply").read_bytes() == Path("out.ply").read_bytes()
    window.click("Labels")
    window.rests(triangles=quickmarch.surface("shells.npy", "--iso", 0.5, *steps[2:])["triangles"])
    window.quit()


def test_the_panel_does_not_offer_to_finish_an_atomic_mesh(view, egg):
    window = view(egg, "--emit", "atomic")
    before = window.rests()
    for step in "Largest", "Fill cavities", "Smooth", "Simplify":
        window.click(step, 0.3)
    after = window.rests()
    assert (after["meshes"], after["notice"]) == (before["meshes"], None)
    window.quit()
