"""`bench --sweep`."""

import csv
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

QUICK = "--runs", 1, "--backend"


def points(report):
    return {result["at"]: result["triangles"] for result in report["results"]}


def test_resolutions_double_and_each_is_the_mesh_of_its_own(quickmarch):
    arguments = "bench", "--sweep", "resolution", "--scene", "torus", "--resolution", 80
    report = quickmarch.json(*arguments, *QUICK, "reference,cpu", "-o", "times.csv")
    mesh = "mesh", "--scene", "torus", "--resolution"
    assert points(report) == {n: quickmarch.json(*mesh, n)["triangles"] for n in (20, 40, 80)}
    rows = csv.DictReader(Path("times.csv").read_text().splitlines())
    assert [(int(row["resolution"]), row["backend"], [float(row["median"])]) for row in rows] == [
        (result["at"], result["backend"], pytest.approx(result["seconds"]))
        for result in report["results"]
    ]


def test_a_file_is_thinned_or_given_larger_cells(quickmarch):
    np.save("ramp.npy", np.indices((65, 9, 9))[0])
    sweep = "bench", "--sweep", "resolution", *QUICK, "cpu"
    assert points(quickmarch.json(*sweep, "ramp.npy")) == {17: 8, 33: 32, 65: 128}
    np.save("drops.npy", np.random.default_rng(0).random((4000, 3)))
    found = points(quickmarch.json(*sweep, "--particles", "drops.npy", "--radius", 0.035))
    assert list(found) == [20, 39]


def test_every_scene_is_swept(quickmarch):
    text = quickmarch.text("bench", "--sweep", "scene", "--resolution", 32, *QUICK, "cpu")
    names = [scene["name"] for scene in quickmarch.json("mesh", "--scene", "list")["scenes"]]
    assert [line.split()[0] for line in text.splitlines()[-len(names) :]] == names


@pytest.mark.parametrize("source", ["noise.npy", "--scene torus --resolution 16"])
def test_no_block_size_changes_the_mesh_on_any_back_end(quickmarch, cuda, opengl, source):
    np.save("noise.npy", np.random.default_rng(0).random((70, 30, 3), np.float32))
    arguments = "bench", "--sweep", "block-size", *source.split(), "--runs", 1
    results = quickmarch.json(*arguments)["results"]
    assert [(result["at"], result["backend"]) for result in results] == [
        (2**power, backend) for power in range(5, 11) for backend in ("cpu", "cuda", "gl")
    ]
    assert len({result["triangles"] for result in results}) == 1


def test_the_chart_labels_stand_ins_and_plots_no_simulated_time(quickmarch, simulator, opengl):
    Path("a<b&c.txt").write_text("sphere(0.6)")
    arguments = "bench", "--sweep", "resolution", "--formula", "@a<b&c.txt", "--resolution", 32
    text = quickmarch.text(*arguments, *QUICK, "cpu,cuda,gl", "-o", "times.svg")
    assert all(line.count("simulated") == 1 for line in text.splitlines()[-3:])
    chart = ElementTree.parse("times.svg")
    words = " ".join(chart.getroot().itertext())
    assert all(part in words for part in ("a<b&c.txt", "cuda (simulated)", "gl (software)"))
    lines = chart.findall("{*}polyline")
    assert [len(line.get("points").split()) for line in lines] == [2, 2]
    quickmarch.text(*arguments, *QUICK, "cuda", "-o", "times.csv")
    assert Path("times.csv").read_text().endswith(",1,,\n")


@pytest.mark.parametrize(
    ("status", "arguments", "words"),
    [
        (2, "", "needs a volume"),
        (2, "spike.npy -o times.csv", "--sweep"),
        (2, "--sweep speed", "block-size"),
        (2, "--sweep scene spike.npy", "no source"),
        (2, "--sweep scene -o times.png", ".csv or .svg"),
        (2, "--sweep block-size --particles drops.csv -o drops.csv", "also an input"),
        (1, "--sweep scene -o nowhere/times.csv", "nowhere"),
    ],
)
def test_a_wrong_sweep_is_refused_before_any_work(quickmarch, spike, status, arguments, words):
    Path("drops.csv").write_text("x,y,z\n0,0,0\n1,0,0\n")
    quickmarch.refuses(status, "bench", *arguments.split(), says=[words])
