"""`--labels`, and the files in which labels keep their names and colours."""

import csv
from pathlib import Path

import numpy as np
import pytest
import trimesh

from readers import gltf_of, khronos_report, objects_of_3mf

NAMES = {
    1: "../../outside",
    2: 'a "b" <c> & d',
    3: "/etc/name\nv 9 9 9",
    4: "Großhirn 脳 {} {name}",
    5: "..",
    6: "NUL",
    7: "twin",
    8: "Twin",
}


@pytest.fixture
def blocks(quickmarch):
    """Labels 1 to 8 fill the corners."""
    samples = (
        np.arange(1, 9, dtype=np.uint8).reshape(2, 2, 2).repeat(3, 0).repeat(4, 1).repeat(5, 2)
    )
    np.save("blocks.npy", samples)
    with open("names.csv", "w", encoding="utf-16", newline="") as table:
        rows = [(label, name, label * 30, 0, 255) for label, name in NAMES.items()]
        csv.writer(table, delimiter=";").writerows([("id", "name", "r", "g", "b"), *rows])
    return "blocks.npy", "--labels", "all", "--label-table", "names.csv"


def test_all_background_is_a_message(quickmarch):
    np.save("empty.npy", np.zeros((4, 4, 4), np.uint16))
    quickmarch.refuses(1, "mesh", "empty.npy", "--labels", "all", says=["all is background"])


def test_no_label_appears_between_two_and_a_large_one_keeps_its_number(quickmarch):
    samples = np.zeros((6, 3, 3), np.uint64)
    samples[:2] = 1
    samples[2:4] = 3
    samples[5] = 2**64 - 2
    np.save("labels.npy", samples)
    report = quickmarch.json("mesh", "labels.npy", "--labels", "all", "-o", "label_{}.stl")
    assert [mesh["label"] for mesh in report["meshes"]] == [1, 3, 2**64 - 2]
    assert len(list(Path().glob("*.stl"))) == 3
    for label in (1, 3, 2**64 - 2):
        np.save("mask.npy", samples == np.uint64(label))
        quickmarch.text("mesh", "mask.npy", "--iso", 0.5, "--close", "-o", "mask.stl")
        assert Path(f"label_{label}.stl").read_bytes() == Path("mask.stl").read_bytes()


def test_what_is_missing_or_lost_is_said(quickmarch, blocks):
    Path("few.txt").write_text("2 two 1 2 3 255\n")
    options = "--labels", "2,3,99", "--label-table", "few.txt"
    report = quickmarch.json("mesh", "blocks.npy", *options, "-o", "joined.ply")
    assert [mesh["name"] for mesh in report["meshes"]] == ["two", "label 3"]
    absent, unlisted, joined = report["warnings"]
    assert (absent, unlisted) == ("no sample has label 99", "the table lacks label 3")
    assert "the labels are joined" in joined
    assert [1, 2, 3, 255] in trimesh.load("joined.ply", process=False).visual.vertex_colors.tolist()


@pytest.mark.parametrize(
    ("status", "options", "says"),
    [
        (1, "blocks.npy --labels 99", "no sample has label 99"),
        (1, "halves.npy --labels all", "whole numbers"),
        (1, "blocks.npy --labels all --label-table wrong.csv", "line 3"),
        (1, "blocks.npy --labels all --label-table absent.csv", "absent.csv"),
        (2, "blocks.npy --labels 0", "background"),
        (2, "blocks.npy --labels 1.5", "1.5"),
        (2, "blocks.npy --labels all --iso 3", "--iso"),
        (2, "blocks.npy --label-table names.csv", "--labels"),
        (2, "--scene sphere --labels all", "--labels"),
    ],
)
def test_mistakes_are_named(quickmarch, blocks, status, options, says):
    np.save("halves.npy", np.load("blocks.npy") / 2)
    Path("wrong.csv").write_text("id,name,r,g,b\n1,a,0,0,0\n2,b,0,300,0\n")
    quickmarch.refuses(status, "mesh", *options.split(), "-o", "out_{}.glb", says=[says])


@pytest.mark.parametrize("pattern", ["{name}.obj", "{name}_{}.ply"])
def test_no_name_leaves_the_folder_or_takes_the_file_of_another(quickmarch, blocks, pattern):
    folder = Path("deep/down/out")
    folder.mkdir(parents=True)
    before = set(Path().rglob("*"))
    report = quickmarch.json("mesh", *blocks, "-o", folder / pattern)
    assert {path.parent for path in set(Path().rglob("*")) - before} == {folder}
    assert len({mesh["output"].lower() for mesh in report["meshes"]}) == 8
    for mesh in report["meshes"]:
        assert mesh["name"] == NAMES[mesh["label"]]
        assert quickmarch.json("check", mesh["output"])["watertight"]


def test_glb_keeps_names_and_colours(quickmarch, blocks):
    quickmarch.text("mesh", *blocks, "-o", "blocks.glb")
    assert khronos_report("blocks.glb")["info"]["drawCallCount"] == 8
    gltf = gltf_of("blocks.glb")
    assert [node["name"] for node in gltf["nodes"]] == list(NAMES.values())
    [primitive] = gltf["meshes"][gltf["nodes"][3]["mesh"]]["primitives"]
    # glTF's colours are linear: 120 of 255 in sRGB is 0.1878.
    material = gltf["materials"][primitive["material"]]["pbrMetallicRoughness"]
    assert material["baseColorFactor"] == pytest.approx([0.1878, 0, 1, 1], abs=1e-4)


def test_3mf_keeps_names_and_colours(quickmarch, blocks):
    quickmarch.text("mesh", *blocks, "-o", "blocks.3mf")
    _, objects = objects_of_3mf("blocks.3mf")
    assert [(one["name"], one["color"], one["is_solid"]) for one in objects] == [
        (name.replace("\n", " "), (label * 30, 0, 255), True) for label, name in NAMES.items()
    ]


def test_obj_keeps_colours_and_no_name_becomes_a_statement(quickmarch, blocks):
    report = quickmarch.json("mesh", *blocks, "-o", "my blocks.obj")
    assert quickmarch.json("check", "my blocks.obj")["vertices"] == report["vertices"]
    parts = trimesh.load("my blocks.obj").geometry.values()
    colors = sorted(part.visual.material.diffuse[:3].tolist() for part in parts)
    assert colors == [[label * 30, 0, 255] for label in NAMES]


def test_the_summary_lists_the_colours_and_no_level(quickmarch, blocks):
    report = quickmarch.json("mesh", *blocks, "-o", "blocks.glb")
    assert [mesh["color"] for mesh in report["meshes"]] == [[n * 30, 0, 255] for n in NAMES]
    assert (report["iso"], report["warnings"]) == ([], [])


ORGANS = """id,name
0,Background
1,Left lung
2,"Lobe, upper"
3,rib
4,rib
5,Twin
6,twin
7,9-46
8,Cafe\u0301
50,spleen
"""


@pytest.mark.parametrize(
    ("asked", "labels"),
    [
        ("2-4", [2, 3, 4]),
        ("0-2, 7-", [1, 2, 7, 8]),
        ("-5-1,3-6,4-5,3", [1, 3, 4, 5, 6]),
        ("1-18446744073709551615", [1, 2, 3, 4, 5, 6, 7, 8]),
        ("left_LUNG,8", [1, 8]),
        ("Lobe, upper,rib", [2, 3, 4]),
        ("twin,Caf\u00e9", [6, 8]),
    ],
)
def test_labels_are_chosen_by_range_and_by_name(quickmarch, blocks, asked, labels):
    Path("organs.csv").write_text(ORGANS, encoding="utf-8")
    options = "blocks.npy", "--labels", asked, "--label-table", "organs.csv", "-o", "out.glb"
    for streaming in ((), ("--memory", "8M")):
        report = quickmarch.json("mesh", *options, *streaming)
        assert ([mesh["label"] for mesh in report["meshes"]], report["warnings"]) == (labels, [])


@pytest.mark.parametrize(
    ("status", "asked", "says"),
    [
        (2, "lung", "like it are 'Left lung'"),
        (2, "TWIN", "'Twin', 'twin'"),
        (2, "9-46", "both a range and the name of label 7"),
        (2, "background", "label 0"),
        (2, "5-2", "lower end first"),
        (2, "1,,2", "empty"),
        (1, "spleen,20-30", "no sample has labels 50 (spleen), 20 to 30"),
    ],
)
def test_a_wrong_choice_of_labels_is_explained(quickmarch, blocks, status, asked, says):
    Path("organs.csv").write_text(ORGANS, encoding="utf-8")
    options = "--labels", asked, "--label-table", "organs.csv"
    quickmarch.refuses(status, "mesh", "blocks.npy", *options, says=[says])


def test_a_name_needs_a_table(quickmarch, blocks):
    quickmarch.refuses(2, "mesh", "blocks.npy", "--labels", "liver", says=["'liver'", "table"])


def test_a_files_name_keeps_combining_marks(quickmarch, blocks):
    names = ["मस्तिष्क", "ต่อมน้ำ", "Cafe\u0301", "Caf\u00e9"]
    lines = [f"{label},{name}" for label, name in enumerate(names, 1)]
    Path("marks.csv").write_text("\n".join(lines), encoding="utf-8")
    options = "--labels", "1-4", "--label-table", "marks.csv", "-o", "{name}.stl"
    # Some systems take the last two for one name.
    assert quickmarch.json("mesh", "blocks.npy", *options)["outputs"] == [
        f"{name}.stl" for name in (*names[:2], "Cafe\u0301=3", "Caf\u00e9=4")
    ]
