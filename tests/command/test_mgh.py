"""FreeSurfer's MGH and MGZ."""

import gzip
from pathlib import Path

import nibabel
import numpy as np

from writers import noise

SAMPLES = noise("i2", (4, 5, 6))


def written(samples=SAMPLES):
    return bytearray(nibabel.MGHImage(samples.T, np.eye(4)).to_bytes())


def test_the_world_is_ras_and_the_version_may_carry_an_intent(holds, quickmarch):
    data = written()
    data[2] = 1
    Path("a.mgz").write_bytes(gzip.compress(data))
    assert holds(SAMPLES, "a.mgz", matrix=np.eye(4)[:3])["format"] == "mgh"
    lps = quickmarch.json("mesh", "a.mgz", "--iso", 0, "--space", "lps", "-o", "a.ply")
    assert lps["bounds"] == [[-5, -4, 0], [0, 0, 3]]


def test_a_file_without_geometry_is_coronal(holds):
    data = written()
    data[28:90] = bytes(62)
    Path("a.mgh").write_bytes(data)
    holds(SAMPLES, "a.mgh", matrix=[[-1, 0, 0, 3], [0, 0, 1, -2], [0, -1, 0, 2.5]], warns="coronal")


def test_what_is_no_whole_volume_is_refused(quickmarch):
    complex_type = written()
    complex_type[23] = 7
    for data, words in [
        (written()[:400], "truncated"),
        (gzip.compress(written()[:400]), "truncated"),
        (written()[:100], "lacks the header"),
        (written(noise("f4", (1, 1, 99))), "each vertex of a surface"),
        (complex_type, "complex"),
    ]:
        Path("a.mgh").write_bytes(data)
        quickmarch.refuses(1, "info", "a.mgh", says=["a.mgh", words])


def test_its_samples_can_still_be_described_as_raw(holds):
    Path("a.mgh").write_bytes(written()[: 284 + SAMPLES.nbytes])
    holds(SAMPLES, "a.mgh", "--dims", "6,5,4", "--dtype", "i16", "--endian", "big", "--offset", 284)
