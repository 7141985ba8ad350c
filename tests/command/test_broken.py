"""Damaged and hostile files get one message, within 1 GiB and 5 seconds."""

import bz2
import gzip
import json
import random
import re
import struct
import subprocess
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from pydicom import uid

import writers
from seeds import SMALL, seeds
from writers import encode, image, noise, save

SEEDS = {name: files for reader, name, files in seeds() if reader == "volume"}
MUTATIONS = 36
NUMBERS = [b"0", b"-1", b"nan", b"1e308", b"65536", b"2147483647", b"18446744073709551615"]
WORDS = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\x7f\xff", b"\1\0\0\1"]


def capped(quickmarch, *arguments):
    """The limit is on the processor's time, which other work on the machine does not change."""
    script = 'ulimit -v 1048576 -t 5 && exec "$@"'
    command = ["bash", "-c", script, "-", quickmarch.binary, *map(str, arguments)]
    env = quickmarch.env | {"RAYON_NUM_THREADS": "2"}
    result = subprocess.run(command, capture_output=True, env=env, timeout=60)
    message = result.stderr.decode()
    assert result.returncode in (0, 1, 2), message
    assert "panicked" not in message
    assert len(re.findall("^error: ", message, re.MULTILINE)) == (result.returncode != 0), message
    return result.returncode, message


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        numbers = list(re.finditer(rb"\d+", bytes(data)))
        match rng.randrange(6):
            case 0 if numbers:
                data[slice(*rng.choice(numbers).span())] = rng.choice(NUMBERS)
            case 1:
                word = rng.choice(WORDS)
                data[at : at + len(word)] = word
            case 2:
                del data[at + 1 : at + rng.choice([2, 9, len(data)])]
            case _:
                data[at] ^= 1 << rng.randrange(8)
    return data


def put(name, data):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    # Overwriting in place makes ext4 wait for the disk.
    Path(name).unlink(missing_ok=True)
    Path(name).write_bytes(data)


@pytest.mark.parametrize("name", SEEDS)
def test_no_mutation_of_a_file_crashes_or_hangs(quickmarch, name):
    files = SEEDS[name]
    rng = random.Random(name)
    statuses = []
    for path, data in files.items():
        put(path, data)
    assert capped(quickmarch, "info", name)[0] == 0
    for turn in range(MUTATIONS):
        path = rng.choice(list(files))
        put(path, mutated(files[path], rng))
        statuses.append(capped(quickmarch, "info", name, *["--memory", "1"] * (turn % 2))[0])
        put(path, files[path])
    assert 1 in statuses


def tiff_with(tags, **options):
    tifffile.imwrite(
        "a.tif", SMALL.astype("u4"), metadata=None, photometric="minisblack", **options
    )
    with tifffile.TiffFile("a.tif", mode="r+b") as file:
        for page in file.pages:
            for name, value in tags.items():
                page.tags[name].overwrite(value, dtype="I")
    return "a.tif"


def looping_tiff():
    data = bytearray(Path(tiff_with({})).read_bytes())
    struct.pack_into("<I", data, 10 + 12 * data[8], 8)
    return data


def zarray(**fields):
    usual = {"zarr_format": 2, "dtype": "|u1", "order": "C", "compressor": None, "fill_value": 1}
    put("a.zarr/.zarray", json.dumps(usual | fields).encode())
    return "a.zarr"


def nested_dicom():
    level = struct.pack("<HHIHHI", 8, 0x1140, 2**32 - 1, 0xFFFE, 0xE000, 2**32 - 1)
    return bytes(128) + b"DICM" + level * 100_000


def huge_picture(encoder, old, new):
    frame = bytes(encoder(noise(shape=(40, 40)))).replace(old, new, 1)
    data = image(SMALL[0], Rows=60000, Columns=30000)
    return save(encode(data, uid.JPEGLosslessSV1, [frame]), "a.dcm")


def vti(array, inner=""):
    piece = f'<Piece Extent="0 1999 0 1999 0 1999"><PointData>{array}</PointData></Piece>'
    start = '<VTKFile type="ImageData" compressor="vtkZLibDataCompressor">'
    return f"{start}<ImageData>{piece}</ImageData>{inner}</VTKFile>".encode()


SIDES = struct.pack(">HH", 40, 40), struct.pack(">HH", 60000, 30000)
LARGE = {"ImageWidth": 60000, "ImageLength": 60000}
CLAIMS = {
    "mrc": (
        lambda: struct.pack("<3i", 2000, 2000, 2000) + writers.mrc("a", SMALL).read_bytes()[12:],
        "truncated",
    ),
    "mha": (
        lambda: (
            b"NDims = 3\nDimSize = 2000 2000 2000\nElementType = "
            b"MET_INT\nCompressedData = True\nElementDataFile = LOCAL\n"
            + zlib.compress(bytes(9999))
        ),
        "truncated",
    ),
    "endless header": (
        lambda: gzip.compress(b"NDims = 3\n" + b"a = b\n" * 12_000_000, 1),
        "does not end",
    ),
    "side": (lambda: zarray(shape=[1, 1, 2**31], chunks=[1, 1, 1]), "below 2³¹"),
    "cube": (
        lambda: writers.cube(SMALL).replace("\n2 0.5", "\n2000000000 0.5").encode(),
        "truncated",
    ),
    "atoms": (lambda: writers.cube(SMALL, atoms=10**17).encode(), "an atom"),
    "dx": (
        lambda: (
            writers.opendx(SMALL, counts=[2000] * 3)
            .replace("items 30", "items 8000000000")
            .encode()
        ),
        "truncated",
    ),
    "vtk": (
        lambda: (
            b"# vtk DataFile Version 3.0\n\nBINARY\nDATASET STRUCTURED_POINTS\n"
            b"DIMENSIONS 2000 2000 2000\nPOINT_DATA 8000000000\nSCALARS a int\n"
        ),
        "cut short",
    ),
    "vti": (
        lambda: vti(
            '<DataArray type="UInt8" format="appended"/>',
            "<AppendedData "
            'encoding="raw">_\2\0\0\0\0\0\0\x7f\0\0\0\0\1\0\0\0\1\0\0\0</AppendedData>',
        ),
        "cut short",
    ),
    "nested XML": (lambda: vti("<a>" * 100_000), "nested past the limit"),
    "plain TIFF": (lambda: tiff_with(LARGE), "truncated"),
    "packed TIFF": (lambda: tiff_with(LARGE, compression="zlib"), "past the limit"),
    "tiles": (
        lambda: tiff_with(
            {"TileWidth": 30000, "TileLength": 30000}, tile=(16, 16), compression="zlib"
        ),
        "past the limit",
    ),
    "looping TIFF": (looping_tiff, "loop"),
    "bomb": (
        lambda: bz2.compress(b"II*\0") + bz2.compress(bytes(40 << 20)) * 1000,
        "it unpacks to over",
    ),
    "sparse Zarr": (lambda: zarray(shape=[10**4] * 3, chunks=[100] * 3), "past the limit"),
    "tiny chunks": (lambda: zarray(shape=[400] * 3, chunks=[1] * 3), "claims 64000000 chunks"),
    "huge chunk": (lambda: zarray(shape=[2] * 3, chunks=[10**4] * 3), "past the limit of 4 GiB"),
    "nested JSON": (lambda: put("a.zarr/zarr.json", b"[" * 100_000) or "a.zarr", "recursion limit"),
    "nested DICOM": (nested_dicom, "nested past the limit"),
    "frames": (lambda: save(image(SMALL[0], NumberOfFrames=2**31 - 1), "a.dcm"), "past the limit"),
    "pixels": (
        lambda: save(image(SMALL[0], Rows=40000, Columns=40000), "a.dcm"),
        "need 3200000000 bytes",
    ),
    "picture": (lambda: huge_picture(imagecodecs.jpegls_encode, *SIDES), "past the limit"),
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_claim_past_the_data_or_the_limits_is_refused_at_once(quickmarch, claim):
    make, words = CLAIMS[claim]
    if isinstance(path := make(), bytes | bytearray):
        put("file", path)
        path = "file"
    status, message = capped(quickmarch, "mesh", path, "--iso", 1)
    assert (status, words in message) == (1, True), message


def test_an_empty_volume_that_packs_very_well_is_within_the_limits(quickmarch):
    samples = np.zeros((600, 512, 512), "u1")
    samples[300, 5, 5] = 1
    tifffile.imwrite("a.tif", samples, compression="zstd")
    assert capped(quickmarch, "mesh", "a.tif", "--iso", 0.5) == (0, "")
