"""A ZIP or tar archive of DICOM files is read as its folder, within limits."""

import bz2
import gzip
import io
import shutil
import struct
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pydicom
import pytest
import zarr

from dicom_files import tarred
from test_broken import capped
from test_dicom import samples_of
from writers import image, noise, save, series, zipped

DEEP = Path("export", "Müller " * 9, "study " * 12, "series")


@pytest.fixture
def export(quickmarch):
    """A folder as a hospital's disc has it, after a Mac has packed it."""
    series(DEEP, noise())
    shutil.copy(Path(pydicom.__file__).parent / "data/test_files/dicomdirtests/DICOMDIR", "export")
    for name in ("__MACOSX/export/._1-0.dcm", "export/._1-1.dcm", "export/viewer.exe"):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(b"\0\5\x16\7 Mac OS X")
    Path("export/empty").touch()
    shutil.move("__MACOSX", "export")
    return Path("export")


ARCHIVES = {
    "a.zip": lambda folder, _: zipped(folder, "a"),
    "a.tar": tarred,
    "gnu.tar.gz": lambda folder, name: tarred(folder, name, format=tarfile.GNU_FORMAT),
    "ustar.tgz": lambda folder, name: tarred(folder, name, format=tarfile.USTAR_FORMAT),
    "a.tar.bz2": tarred,
    "no extension": tarred,
}


@pytest.mark.parametrize("name", ARCHIVES)
def test_an_archive_gives_the_mesh_of_its_folder(quickmarch, export, name):
    ARCHIVES[name](export, name)
    meshes = []
    for source in ([export], [name], [name, "--memory", "1K"]):
        assert not quickmarch.json("mesh", *source, "--iso", 3e4, "-o", "out.stl")["warnings"]
        meshes.append(Path("out.stl").read_bytes()[80:])
    assert meshes[1:] == meshes[:1] * 2
    np.testing.assert_array_equal(samples_of(io.BytesIO(Path(name).read_bytes())), noise())


def test_an_archive_has_the_series_of_its_folder_and_names_a_broken_file(quickmarch, holds):
    series("a/one", noise())
    second = series("a/two", noise(seed=1), SeriesNumber=2, SeriesInstanceUID="1.9") / "2-1.dcm"
    second.write_bytes(gzip.compress(second.read_bytes()))
    quickmarch.refuses(2, "info", zipped("a", "a"), says=["2 series"])
    holds(noise(seed=1), "a.zip", "--series", 2)
    second.write_bytes(gzip.decompress(second.read_bytes())[:-9])
    words = ["a.zip/two/2-1.dcm", "truncated"]
    quickmarch.refuses(1, "info", zipped("a", "a"), "--series", 2, says=words)


def test_a_large_multi_frame_object_in_an_archive(quickmarch):
    samples = np.tile(noise(shape=(1, 1024, 1)), (9, 1, 1024))
    samples[:, 0, 0] = range(9)
    save(image(samples, frames=True, SliceThickness=1), "a/big.dcm")
    for archive in (zipped("a", "a"), tarred("a", "a.tar")):
        np.testing.assert_array_equal(samples_of(archive), samples)


def test_a_tar_archive_may_hold_zarr(holds):
    zarr.create_array("a.zarr", data=noise(), chunks=(2, 3, 4))
    holds(noise(), tarred("a.zarr", "a.tar.gz"))


def test_damaged_archives_and_those_of_other_files_are_refused(quickmarch):
    series("a", noise())
    whole = tarred("a", "a.tar").read_bytes()
    second = tarfile.open("a.tar").getmembers()[2].offset  # noqa: SIM115
    for cut in (second, second + 100, second + 1700):
        Path("cut.tar").write_bytes(whole[:cut])
        quickmarch.refuses(1, "info", "cut.tar", says=["truncated"])
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write("a/1-0.dcm")
    Path("a.zip").write_bytes(Path("a.zip").read_bytes().replace(b"CT", b"MR"))
    quickmarch.refuses(1, "info", "a.zip", says=["checksum"])
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("notes.txt", "No scan")
    quickmarch.refuses(1, "info", "a.zip", says=["no DICOM files"])


def zip_of_one_entry_many_times(count, stated=None):
    """The entries share their data, which is a DICOM image of 32 MiB."""
    with zipfile.ZipFile("one.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(save(image(np.zeros((4096, 4096), "u2")), "00000.dcm"))
    data = Path("one.zip").read_bytes()
    start, end = data.rindex(b"PK\1\2"), data.rindex(b"PK\5\6")
    entry = bytearray(data[start:end])
    if stated is not None:
        struct.pack_into("<I", entry, 24, stated)
    entries = b"".join(entry.replace(b"00000.dcm", b"%05d.dcm" % n) for n in range(count))
    tail = struct.pack("<4s4H2IH", b"PK\5\6", 0, 0, count, count, len(entries), start, 0)
    Path("a.zip").write_bytes(data[:start] + entries + tail)
    return "a.zip"


def test_a_zip_that_unpacks_to_a_terabyte_is_refused_quickly(quickmarch):
    status, message = capped(quickmarch, "mesh", zip_of_one_entry_many_times(32768))
    assert status == 1
    assert "unpacks to 1.0 TiB or more, past the limit of 32 GiB" in message
    status, message = capped(quickmarch, "mesh", zip_of_one_entry_many_times(32768, stated=1000))
    assert status == 1
    assert "longer than it states" in message
    status, message = capped(quickmarch, "mesh", zip_of_one_entry_many_times(100))
    assert status == 1
    assert "2,048 times its own size" in message


def test_a_compressed_tar_is_refused_at_the_header_that_announces_too_much(quickmarch):
    member = tarfile.TarInfo("huge.dcm")
    member.size = 1 << 40
    zeros = bz2.compress(bytes(1 << 24)) * 4096
    for layout in (tarfile.GNU_FORMAT, tarfile.PAX_FORMAT):
        Path("a.tar.bz2").write_bytes(bz2.compress(member.tobuf(layout)) + zeros)
        status, message = capped(quickmarch, "mesh", "a.tar.bz2")
        assert status == 1
        assert "past the limit of 32 GiB" in message
