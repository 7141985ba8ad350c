"""Binary file objects in place of paths, mapped files, and the names that messages use."""

import gzip
import io
import os
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import pydicom.examples
import pytest
import tifffile
from PIL import Image

import quickmarch

HEADER = "NDims = 3\nDimSize = 9 10 11\nElementType = MET_FLOAT\nElementDataFile = {}\n"
VTK = (
    "# vtk DataFile Version 3.0\n\nBINARY\nDATASET STRUCTURED_POINTS\nDIMENSIONS 9 10 11\n"
    "POINT_DATA 990\nSCALARS a float\nLOOKUP_TABLE default\n"
)


def test_a_volume_from_a_file_object_is_that_of_its_file(noise):
    np.save("a.npy", noise)
    np.savez_compressed("a.npz", noise)
    nibabel.save(nibabel.Nifti1Image(noise, np.diag([1, 2, 3, 1])), "a.nii.gz")
    tifffile.imwrite("a.tif", noise.T, compression="zlib")
    Image.fromarray(np.uint8(noise[0] * 255)).save("a.png")
    Path("a.mha").write_bytes(HEADER.format("LOCAL").encode() + noise.tobytes("F"))
    Path("a.vtk").write_bytes(VTK.encode() + noise.astype(">f4").tobytes("F"))
    for path in Path().iterdir():
        ours = quickmarch.read(io.BytesIO(path.read_bytes()))
        expected = quickmarch.read(path)
        np.testing.assert_array_equal(ours.samples, expected.samples)
        np.testing.assert_array_equal(ours.index_to_world, expected.index_to_world)
    raw = quickmarch.read(io.BytesIO(noise.tobytes("F")), dims=noise.shape, dtype=noise.dtype)
    np.testing.assert_array_equal(raw.samples, noise)


def test_a_dicom_slice_from_a_file_object_comes_without_its_neighbours():
    image = pydicom.examples.ct
    for number in range(3):
        image.SOPInstanceUID = f"1.2.{number}"
        image.ImagePositionPatient = [0, 0, number]
        image.save_as(f"{number}.dcm")
    assert quickmarch.read("0.dcm").shape[2] == 3
    with open("0.dcm", "rb") as file:
        os.remove("0.dcm")
        Path("0.dcm").write_text("another file of that name")
        np.testing.assert_array_equal(quickmarch.read(file).samples.T, [image.pixel_array])


def test_a_file_object_brings_no_other_files(noise):
    Path("a.raw").write_bytes(noise.tobytes("F"))
    Path("a.mhd").write_text(HEADER.format("a.raw"))
    with open("a.mhd", "rb") as file, pytest.raises(ValueError, match=r"a\.raw.*by its path"):
        quickmarch.read(file)


@pytest.mark.parametrize("kind", ["ply", "stl", "obj", "glb", "3mf", "vtp"])
def test_a_file_object_gets_the_bytes_of_the_file(spike, kind):
    mesh = quickmarch.extract(spike, 0.5)
    file = io.BytesIO()
    mesh.save(f"a.{kind}")
    mesh.save(file, format=kind)
    with open(f"b.{kind}", "wb") as named:
        mesh.save(named)
    assert file.getvalue() == Path(f"a.{kind}").read_bytes() == Path(f"b.{kind}").read_bytes()
    file.seek(0)
    expected = quickmarch.read_mesh(f"a.{kind}", mmap=False)
    np.testing.assert_array_equal(quickmarch.read_mesh(file).vertices, expected.vertices)


def test_short_writes_are_continued(spike):
    class Slow(io.BytesIO):
        def write(self, data):
            return super().write(data[:7])

    mesh = quickmarch.extract(spike, 0.5)
    file = Slow()
    mesh.save(file, format=".ply")
    mesh.save("a.ply")
    assert file.getvalue() == Path("a.ply").read_bytes()


def test_particles_from_a_file_object():
    positions, radii = quickmarch.read_particles(io.BytesIO(gzip.compress(b"x,y,z\n1,2,3\n")))
    assert (positions.tolist(), radii) == ([[1, 2, 3]], None)


def test_wrong_file_objects(spike):
    mesh = quickmarch.extract(spike, 0.5)
    for call in quickmarch.read, quickmarch.read_mesh, quickmarch.read_particles, mesh.save:
        with pytest.raises(TypeError, match="open as text"):
            call(io.StringIO())
        with pytest.raises(TypeError, match="not int"):
            call(3)
    with pytest.raises(ValueError, match="give format="):
        mesh.save(io.BytesIO())
    with pytest.raises(ValueError, match=r"\.ply, \.stl"):
        mesh.save(io.BytesIO(), format="txt")
    with pytest.raises(ValueError, match="for file objects"):
        mesh.save("a.ply", format="stl")


def test_messages_name_the_keywords_of_python(noise):
    Path("a.raw").write_bytes(bytes(16))
    with pytest.raises(ValueError, match=r"needs dims=\(X, Y, Z\) and dtype=,"):
        quickmarch.read("a.raw")
    with pytest.raises(ValueError, match=r"dtype='uint16' or 'int16'.* frame= picks"):
        quickmarch.read("a.raw", dims=(2, 2, 2), dtype="uint8")
    np.savez("a.npz", a=noise, b=noise, spacing=[1, 2, 3])
    with pytest.raises(ValueError, match="choose one with series="):
        quickmarch.read("a.npz")
    with pytest.warns(match="give spacing="):
        quickmarch.read("a.npz", series="a")


def test_a_file_that_is_shortened_under_its_volume():
    samples = np.ones((128, 128, 128), np.uint8)
    samples[60:70, 60:70, 60:70] = 9
    np.save("a.npy", samples)
    copied = quickmarch.read("a.npy", mmap=False)
    script = (
        "import os, quickmarch\n"
        "mapped = quickmarch.read('a.npy')\n"
        "os.truncate('a.npy', 1000)\n"
        "print(mapped.samples[-1].max())\n"
        "quickmarch.extract(mapped.samples[10:], 5)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (1, "0\n")
    assert "ValueError: a.npy: the file was shortened" in result.stderr
    assert os.path.getsize("a.npy") == 1000
    np.testing.assert_array_equal(copied.samples, samples)
