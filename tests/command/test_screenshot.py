"""`view --screenshot`, with no display."""

import json
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from desktop import differ, surface

MODES = ["smooth", "flat", "wireframe", "outline", "points", "grid", "nested"]
TORUS = "--scene", "torus", "--resolution", 20


@pytest.fixture
def shoot(quickmarch, opengl):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        quickmarch.env.pop(name, None)

    def shoot(*arguments, size=(240, 180), **options):
        arguments = "view", *arguments, "--screenshot", "shot.png", "--size", "{}x{}".format(*size)
        shoot.report = quickmarch.json(*arguments, **options)
        assert shoot.report["gl_errors"] == 0
        picture = np.asarray(Image.open("shot.png"))
        assert picture.shape == (*size[::-1], 3)
        return picture

    return shoot


def test_every_scene_is_framed(quickmarch, shoot):
    for scene in quickmarch.json("mesh", "--scene", "list")["scenes"]:
        lit = surface(shoot("--scene", scene["name"], "--resolution", 64))
        assert lit.mean() > 0.08, scene["name"]
        assert lit.sum() == lit[2:-2, 2:-2].sum(), scene["name"]


def test_every_mode_has_a_look_of_its_own(shoot):
    pictures = {mode: shoot(*TORUS, "--mode", mode) for mode in MODES}
    for first, second in combinations(MODES, 2):
        assert differ(pictures[first], pictures[second]) > 0.005, (first, second)
    outline = pictures["outline"]
    assert np.ptp(outline, axis=2).max() < 32
    assert (outline.min(axis=2) > 235).mean() > 0.02
    assert (outline.max(axis=2) < 150).mean() > 0.01


def test_nested_shells_show_the_innermost_whatever_their_order(shoot):
    shells = "--formula", "sphere(0)", "--resolution", 32, "--mode", "nested", "--iso"
    picture = shoot(*shells, "0.9,0.6,0.3")
    assert np.array_equal(picture, shoot(*shells, "0.3,0.9,0.6"))
    (red, _, blue), (outer_red, _, outer_blue) = picture[[90, 22], 120]
    assert red > blue
    assert outer_blue > outer_red


@pytest.mark.parametrize("backend", ["gl", "cuda"])
@pytest.mark.parametrize(
    "source",
    [
        "--scene terrain --resolution 24",
        "--scene vortex --resolution 24 --time 1",
        "--scene metaballs --resolution 24",
        "--scene torus --resolution 20 --emit atomic --normals face",
        "SAMPLE --step 2 --close --normals none",
    ],
)
def test_every_back_end_gives_the_same_picture(quickmarch, shoot, request, backend, source):
    if backend == "cuda":
        request.getfixturevalue("cuda")
    arguments = [quickmarch.sample if word == "SAMPLE" else word for word in source.split()]
    expected = shoot(*arguments, "--backend", "cpu")
    triangles = shoot.report["triangles"]
    assert surface(expected).mean() > 0.05
    assert differ(shoot(*arguments, "--backend", backend), expected) < 1e-3
    assert (shoot.report["backend"], shoot.report["triangles"]) == (backend, triangles)


def test_cuda_copies_and_says_so_if_no_device_owns_the_context(quickmarch, simulator, shoot):
    arguments = (*TORUS, "--backend", "cuda")
    env = {"CUDA_SIM_GL": "0"}
    assert np.array_equal(shoot(*arguments, env=env), shoot(*arguments))
    arguments = "view", *arguments, "--screenshot", "shot.png", "--size", "8x8"
    assert "copied through the host" in quickmarch.text(*arguments, env=env)
    assert "kernels write into the OpenGL buffers" in quickmarch.text(*arguments)


def test_cuda_is_not_started_for_a_job_that_runs_elsewhere(simulator, shoot):
    def started(*arguments, **env):
        """The simulator's counters, which it writes only if its driver was started."""
        report = Path("counters.json")
        report.unlink(missing_ok=True)
        shoot(*TORUS, *arguments, size=(8, 8), env={"CUDA_SIM_REPORT": report.name} | env)
        return report.exists() and json.loads(report.read_text())

    laptop = {"CUDA_SIM_GL": "0"}
    assert started("--backend", "cuda", **laptop)["launches"] > 0
    assert not started(**laptop)
    if "llvmpipe" not in shoot.report["renderer"]:
        pytest.skip("only Mesa can be told to name another vendor")
    nvidia = {"force_gl_vendor": "NVIDIA Corporation"}
    for elsewhere in ("--method rmt", "--backend gl", "--backend cpu", "--tessellate object"):
        assert not started(*elsewhere.split(), **nvidia), elsewhere
    # The first call that this can fail makes the stream of a new context.
    nvidia["CUDA_SIM_FAIL"] = "any:1"
    assert started(**nvidia, **laptop)["failures_injected"] == 0
    assert started(**nvidia)["failures_injected"] == 1


@pytest.mark.parametrize("place", ["--origin 1e5,-1e5,1e5", "--spacing 2e-11", "--spacing 1e12"])
@pytest.mark.parametrize("look", ["--mode smooth --clip y>0.5", "--mode flat", "--mode grid"])
def test_a_far_or_tiny_scan_looks_like_any_other(quickmarch, shoot, place, look):
    scan = quickmarch.sample, *look.split()
    expected = shoot(*scan, "--origin", "0,0,0", "--spacing", 1)
    assert surface(expected).mean() > 0.05
    spacing = () if "spacing" in place else ("--spacing", 1)
    origin = () if "origin" in place else ("--origin", "0,0,0")
    assert differ(shoot(*scan, *place.split(), *spacing, *origin), expected) < 0.01


def test_a_clipping_plane_hides_one_side(shoot):
    ball = "--scene", "sphere", "--resolution", 32, "--camera", "0,0"
    whole, lower = (surface(shoot(*ball, *clip)) for clip in ((), ("--clip", "z<0.5")))
    assert whole[:70].any()
    assert not lower[:70].any()
    assert np.array_equal(lower[110:], whole[110:])


def test_a_slice_shows_its_samples_and_its_contours(quickmarch, shoot):
    options = "--scene", "sphere", "--resolution", 33, "--camera", "0,0", "--clip", "x<0.48"
    picture = shoot(*options, "--slice", "x=0").astype(int)[:, 120]
    coloured = np.flatnonzero(np.ptp(picture, axis=1) > 100)
    assert 2 <= len(coloured) <= 8
    assert coloured.min() + coloured.max() == pytest.approx(179, abs=4)
    assert picture[90].max() + 40 < picture[coloured.min() - 3].min()
    saving = "--screenshot", "other.png", "--slice"
    quickmarch.refuses(2, "view", *options, *saving, "z=99", says=["must pass through"])
    quickmarch.refuses(2, "view", quickmarch.sample, *saving, "z=99", says=["40 along z"])


def test_opengl_3_3_is_enough_to_draw_but_not_to_compute(quickmarch, shoot):
    env = {"MESA_GL_VERSION_OVERRIDE": "3.3", "MESA_GLSL_VERSION_OVERRIDE": "330"}
    if "llvmpipe" not in quickmarch.json("doctor")["gl"]["renderer"]:
        pytest.skip("only Mesa can be told to be older")
    for mode in MODES:
        assert differ(shoot(*TORUS, "--mode", mode, env=env), shoot(*TORUS, "--mode", mode)) < 1e-3
    arguments = "view", *TORUS, "--screenshot", "other.png", "--backend", "gl"
    quickmarch.refuses(1, *arguments, env=env, says=["OpenGL 4.3"])


@pytest.mark.parametrize("backend", ["cpu", "gl", "cuda"])
def test_a_thousand_meshes_leak_nothing(shoot, request, backend):
    if backend == "cuda":
        request.getfixturevalue("cuda")
    np.save("noise.npy", np.random.default_rng(1).random((7, 6, 5)))
    levels = ",".join(f"{0.2 + n % 50 / 80:.4f}" for n in range(1000))
    arguments = "noise.npy", "--backend", backend, "--replay", levels
    shoot(*arguments, env={"CUDA_SIM_REPORT": "counters.json"})
    replay = shoot.report["replay"]
    assert len(replay) == 1000
    assert replay[-1]["triangles"] == replay[49]["triangles"] > 0
    assert replay[-1]["gl_buffers"] == replay[99]["gl_buffers"] > 0
    if Path("counters.json").exists():
        counters = json.loads(Path("counters.json").read_text())
        assert counters["maps"] > 1000 > 50 * counters["allocations"]
        assert counters["live"]["resources"] == counters["live"]["allocations"] == 0


def test_without_opengl_it_says_so_and_mesh_still_works(quickmarch, shoot):
    env = {"__EGL_VENDOR_LIBRARY_FILENAMES": "/none.json"}
    for options in ((), ("--screenshot", "shot.png")):
        says = ["needs OpenGL 3.3", "`quickmarch mesh` still works"]
        quickmarch.refuses(1, "view", *TORUS, *options, env=env, says=says)
    quickmarch.refuses(1, "mesh", *TORUS, "--backend", "gl", env=env, says=["EGL"])
    assert quickmarch.json("mesh", *TORUS, env=env)["triangles"] > 0
    assert quickmarch.json("doctor", env=env)["gl"]["self_test"] == "skipped"


@pytest.mark.parametrize(
    ("status", "options", "words"),
    [
        (2, "--screenshot shot.jpg", ".png"),
        (2, "--screenshot shot.png --size 0x5", "1280x800"),
        (2, "--screenshot shot.png --mode shiny", "wireframe"),
        (2, "--screenshot shot.png --clip w<2", "z<0.5"),
        (1, "--screenshot nowhere/shot.png", "nowhere"),
        (1, "--screenshot shot.png --iso 99", "the samples range from"),
    ],
)
def test_a_wrong_screenshot_is_a_clear_error(quickmarch, shoot, status, options, words):
    quickmarch.refuses(status, "view", *TORUS, *options.split(), says=[words])


def test_the_geometry_shader_draws_the_surface_in_every_space(quickmarch, shoot):
    on_cpu = shoot(*TORUS, "--method", "simplex")
    triangles = shoot.report["triangles"]
    assert (shoot.report["backend"], shoot.report["vertex_cache"]) == ("cpu", None)
    for space in ("object", "view", "projection"):
        assert differ(shoot(*TORUS, "--tessellate", space), on_cpu) < 0.03
        assert (shoot.report["triangles"] == triangles) == (space == "object")
        assert (shoot.report["backend"], shoot.report["method"]) == ("gl", "simplex")
        cache = shoot.report["vertex_cache"]
        assert 1 < cache["morton"] < cache["linear"]
    shoot("--tessellate", "view", "--method", "mt5", "--resolution", 30, "--normals", "none")
    assert shoot.report["triangles"] > 500

    view = "view", "--tessellate", "object", "--screenshot", "refused.png"
    quickmarch.refuses(2, *view, quickmarch.sample, says=["a formula"])
    quickmarch.refuses(2, *view, "--method", "cubes", says=["not cubes"])
    quickmarch.refuses(2, *view, "--backend", "cpu", says=["gl"])


def share_of(picture, color):
    """Of the lit pixels, those of that hue, however bright."""
    lit = picture[surface(picture)].astype(float)
    likeness = lit @ color / np.linalg.norm(lit, axis=1) / np.linalg.norm(color)
    return (likeness > 0.97).mean()


def test_labels_have_their_colours_and_a_legend(quickmarch, shoot):
    shoot = partial(shoot, size=(480, 240))
    made = partial(quickmarch.json, "mesh")
    np.save("two.npy", np.repeat([1, 2], 500).astype("u1").reshape(10, 10, 10))
    Path("two.csv").write_text("1,left,#ff0000\n2,right,#00ff00\n")
    options = "two.npy", "--labels", "all", "--label-table", "two.csv", "--smooth", 5
    picture = shoot(*options, "--simplify", 0.5)
    assert min(share_of(picture, [1, 0, 0]), share_of(picture, [0, 1, 0])) > 0.1
    assert shoot.func.report["triangles"] == made(*options, "--simplify", 0.5)["triangles"]
    # Only the legend shows a name.
    Path("two.csv").write_text("1,another name,#ff0000\n2,right,#00ff00\n")
    assert 0 < differ(picture, shoot(*options, "--simplify", 0.5)) < 0.03


def test_the_legend_names_as_many_labels_as_fit(shoot):
    np.save("many.npy", np.arange(1, 21, dtype="u1").reshape(5, 2, 2))
    pictures = []
    for name in "last", "other":
        Path("many.csv").write_text("".join(f"{n},rib\n" for n in range(1, 20)) + f"20,{name}\n")
        options = "--labels", "all", "--label-table", "many.csv"
        pictures.append(shoot("many.npy", *options, size=(320, 400)))
    assert 0 < differ(*pictures) < 0.01


def test_a_second_volume_colours_the_surface_and_gets_a_legend(shoot):
    shoot = partial(shoot, size=(480, 240))
    np.save("cube.npy", np.pad(np.ones((10, 10, 10)), 1))
    np.save("height.npy", np.indices((12, 12, 12))[2])
    options = "cube.npy", "--color-by", "height.npy", "--color-range"
    high = shoot(*options, "-2,-1")
    assert (
        share_of(high, [253, 231, 37]) > 0.3 > 0.1 > share_of(shoot(*options, "20,30"), [7, 6, 1])
    )
    assert 0 < differ(high, shoot(*options, "-77,-1")) < 0.01


def test_a_wall_at_a_pole_gives_a_warning_and_can_be_left_out(quickmarch, shoot):
    source = "--formula", "1/x = z", "--bounds", "-2,2", "--resolution", 20
    assert "--roots-only" in quickmarch.run("view", *source, "--screenshot", "a.png").stderr
    whole = shoot(*source)
    assert differ(whole, shoot(*source, "--roots-only", "--backend", "gl")) > 0.02
    assert (
        shoot.report["triangles"] == quickmarch.json("mesh", *source, "--roots-only")["triangles"]
    )
