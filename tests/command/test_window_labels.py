"""The viewer's list of labels, in its real window."""

from pathlib import Path

import numpy as np

from desktop import differ
from readers import objects_of_3mf
from segmentation_files import organs
from test_window import display, view  # noqa: F401
from tower import tower


def hides(window, count):
    return window.rests(lambda frame: frame["hidden"] == count)


def rows(frame):
    return {int(name[6:]) for name in frame["places"] if name.startswith("label ")}


def where(picture, channel):
    """The pixels of the label that has just this one of red, green and blue."""
    others = np.delete(picture, channel, axis=2).max(axis=2)
    return picture[..., channel].astype(int) - others > 50


def test_labels_are_hidden_and_shown_alone_without_meshing_or_moving(quickmarch, view):  # noqa: F811
    source = tower()
    window = view(*source)
    first = window.rests(lambda frame: rows(frame) == {1, 2, 3})
    with_axes = window.picture()
    window.key("g")
    whole = window.changes(with_axes, 0.001)
    window.click("label 1")
    assert hides(window, 1)["meshes"] == first["meshes"]
    without_base = window.changes(whole)
    assert where(whole, 0).sum() > 1000
    assert not where(without_base, 0).any()
    assert (where(whole, 2) != where(without_base, 2)).sum() < 0.02 * where(whole, 2).sum()
    window.click("alone 2")
    hides(window, 2)
    assert not where(window.changes(without_base), 2).any()
    window.click("Hide all")
    hides(window, 3)
    window.key("ctrl+e")
    window.rests(lambda frame: "every label is hidden" in (frame["notice"] or ""))
    window.key("Escape")
    window.click("Show all")
    hides(window, 0)
    window.rests(lambda _: differ(whole, window.picture()) < 0.001)

    # What is hidden stays so in a new mesh, and is left out of the file and of the summary.
    window.click("label 2")
    window.retype("Smooth", "3\n", across=0.9)
    window.rests(lambda frame: frame["meshes"] > first["meshes"])
    window.click("gl")
    last = window.rests(backend="gl")
    assert last["hidden"] == 1
    assert not where(window.picture(), 1).any()
    window.retype("output", "seen.3mf\n")
    window.rests(lambda frame: "One object" in frame["places"])
    window.click("One object")
    window.key("ctrl+e")
    window.rests(lambda frame: "1 hidden label is left out" in (frame["notice"] or ""))
    report = window.quit()
    assert report["shown_labels"] == "1,3"
    again = "--labels", "1,3", *source[3:], "--smooth", 3, "--one-object", "-o", "again.3mf"
    assert quickmarch.json("mesh", source[0], *again)["triangles"] == report["triangles"]
    assert len(objects_of_3mf("seen.3mf")[1]) == 1
    assert Path("seen.3mf").read_bytes() == Path("again.3mf").read_bytes()


def test_fifty_thousand_labels_are_searched_and_worked_by_keys(view):  # noqa: F811
    labels = np.arange(1, 50_001, dtype=np.uint16).reshape(50, 40, 25)
    np.save("cells.npy", labels)
    names = {
        7: "Left_kidney",
        8: "Rein gauche é",
        9: "Печень 肝",
        10: "a\x1b\tb",
        49_999: "kidney, left",
    }
    lines = [f'{label},"{name}"\n' for label, name in names.items()]
    Path("cells.csv").write_text("id,name\n" + "".join(lines), encoding="utf-8")
    window = view("cells.npy", "--labels", "all", "--label-table", "cells.csv", "--clip", "z<0")
    first = window.rests(lambda frame: frame["matches"] == 50_000)
    assert set(range(1, 20)) < rows(first) < set(range(1, 50))

    def search(text, found):
        window.do("key", "ctrl+f", "type", text)
        return window.rests(lambda frame: rows(frame) == found)

    window.key("ctrl+f", "ctrl+End")
    assert len(rows(window.rests(lambda frame: 50_000 in rows(frame)))) < 50
    # Outside the field, these keys would open another scene, change the mode and hide the list.
    after = search("n 1 p", set())
    assert (after["mode"], after["meshes"]) == (first["mode"], first["meshes"])
    search("GAUCHE E", {8})
    search("left kidney", {7, 49_999})
    window.key("Down", "Return")
    hides(window, 1)
    window.key("Up", "shift+Return")
    hides(window, 49_999)
    window.key("Tab", "space")
    hides(window, 49_998)
    assert window.quit()["shown_labels"] == "7,49999"


def test_a_dropped_segmentation_lists_the_labels_of_all_its_layers_by_name(view):  # noqa: F811
    window = view(*tower())
    window.click("label 2")
    hides(window, 1)
    window.drop(organs())
    assert window.rests(lambda frame: "seg" in frame["shown"]["source"])["hidden"] == 0
    assert window.now["matches"] == 3
    window.do("key", "ctrl+f", "type", "tumour")
    window.rests(lambda frame: frame["matches"] == 1)
    window.key("Return", "Escape")
    window.rests(lambda frame: frame["hidden"] == 1 and not frame["typing"])
    # A coarser step opens the file again.
    dims = window.now["shown"]["dims"]
    window.key("Down")
    coarser = window.rests(lambda frame: frame["shown"]["dims"] != dims)
    assert (coarser["hidden"], len(rows(coarser)), coarser["notice"]) == (1, 1, None)
    window.quit()


def test_the_panel_turns_shared_walls_on(quickmarch, view):  # noqa: F811
    source = tower()
    window = view(*source)
    first = window.rests(lambda frame: rows(frame) == {1, 2, 3})
    window.click("Shared walls")
    window.rests(lambda frame: frame["meshes"] > first["meshes"])
    shared = quickmarch.json("mesh", *source, "--shared-walls", "-o", "parts.glb")["triangles"]
    assert window.quit()["triangles"] == shared != quickmarch.json("mesh", *source)["triangles"]
