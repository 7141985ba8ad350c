"""PrusaSlicer prints the parts of a 3MF file in their places."""

import os
import re
import subprocess
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tower import tower


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*command):
    result = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120)
    assert result.returncode == 0, result.stderr
    return result.stderr


def mesh(*arguments):
    return run(os.environ["QUICKMARCH_BINARY"], "mesh", *arguments, "-o", "a.3mf")


def printed_height():
    run("prusa-slicer", "--export-gcode", "a.3mf", "--output", "a.gcode")
    layers = re.findall(r"^;Z:(.*)$", Path("a.gcode").read_text("utf-8"), re.MULTILINE)
    # A layer is 0.3 high.
    return pytest.approx(float(layers[-1]), abs=0.3)


def test_stacked_labels_drop_to_the_bed_with_a_warning():
    assert "--one-object" in mesh(*tower())
    assert printed_height() == 4


def test_as_one_object_they_have_their_whole_height_and_keep_their_names():
    assert mesh(*tower(), "--one-object") == ""
    assert printed_height() == 12
    run("prusa-slicer", "--export-3mf", "a.3mf", "--output", "again.3mf")
    with zipfile.ZipFile("again.3mf") as archive:
        [whole] = ElementTree.fromstring(archive.read("Metadata/Slic3r_PE_model.config"))
    names = [name.get("value") for name in whole.findall("volume/metadata[@key='name']")]
    assert names == ["base", "R&D <é>", "top"]
