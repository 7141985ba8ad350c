"""Volumes written by each format's own library. Arrays here are indexed [z, y, x]."""

import itertools
import shutil
import struct
from pathlib import Path

import imagecodecs
import mrcfile
import numpy as np
import pydicom
import SimpleITK
import vtk
from pydicom import uid
from pydicom.encaps import encapsulate
from vtk.util import numpy_support


def noise(dtype="u2", shape=(5, 6, 7), seed=0, most=None):
    """Over the whole range of a type of whole numbers, or from 0 to `most`."""
    rng = np.random.default_rng(seed)
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return rng.normal(size=shape).astype(dtype)
    low, high = (np.iinfo(dtype).min, np.iinfo(dtype).max) if most is None else (0, most)
    return rng.integers(low, high, shape, dtype.newbyteorder("="), endpoint=True).astype(dtype)


def smooth(dtype="u2", shape=(6, 40, 50)):
    """Has long runs and repeats, which make a codec use its matches."""
    z, y, x = np.indices(shape)
    return (np.maximum(100 * np.sin(x / 7 + z) * np.cos(y / 5), 0) + y % 3).astype(dtype)


def spike(shape=(3, 3, 3), at=(1, 1, 1), dtype="u2"):
    samples = np.zeros(shape, dtype)
    samples[at] = 1
    return samples


def image(pixels, position=(0, 0, 0), frames=False, **elements):
    """A DICOM CT image, with pixels of 1 mm unless `elements` say otherwise."""
    data = pydicom.Dataset()
    data.file_meta = pydicom.dataset.FileMetaDataset()
    data.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    data.SOPClassUID = uid.CTImageStorage
    data.SOPInstanceUID = uid.generate_uid(entropy_srcs=[repr((position, elements))])
    data.Modality = "CT"
    data.SeriesInstanceUID = "1.2.3"
    data.SeriesNumber = 1
    if position is not None:
        data.ImagePositionPatient = [round(float(part), 6) for part in position]
        data.ImageOrientationPatient = [1, 0, 0, 0, 1, 0]
        data.PixelSpacing = [1, 1]
    if frames:
        data.NumberOfFrames = len(pixels)
    data.Rows, data.Columns, *channels = pixels.shape[int(frames) :]
    data.SamplesPerPixel = channels[0] if channels else 1
    data.PhotometricInterpretation = "RGB" if channels else "MONOCHROME2"
    if channels:
        data.PlanarConfiguration = 0
    data.BitsAllocated = data.BitsStored = 8 * pixels.itemsize
    data.HighBit = data.BitsStored - 1
    data.PixelRepresentation = int(pixels.dtype.kind == "i")
    data.add_new("PixelData", "OW" if pixels.itemsize > 1 else "OB", pixels.tobytes())
    return item(data, **elements)


def item(data=None, **elements):
    data = pydicom.Dataset() if data is None else data
    for name, value in elements.items():
        setattr(data, name, value)
    return data


def save(data, path):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    pydicom.dcmwrite(path, data, enforce_file_format=True)
    return Path(path)


def series(folder, samples, positions=None, change=None, **elements):
    """The files' names and numbers are in another order than their positions."""
    positions = positions or [(0, 0, k) for k in range(len(samples))]
    for name, k in enumerate(np.random.default_rng(3).permutation(len(samples))):
        data = image(samples[k], positions[k], InstanceNumber=name + 1, **elements)
        if change:
            change(data, k)
        save(data, Path(folder, f"{data.SeriesNumber}-{name}.dcm"))
    return Path(folder)


def encode(data, syntax, frames, fragments=1):
    data.file_meta.TransferSyntaxUID = syntax
    data.add_new("PixelData", "OB", encapsulate(list(map(bytes, frames)), fragments, has_bot=False))
    data["PixelData"].is_undefined_length = True
    return data


def unsigned(pixels):
    return pixels.view(f"u{pixels.itemsize}")


PICTURES = {
    "jpeg-lossless": (
        uid.JPEGLosslessSV1,
        lambda pixels: imagecodecs.jpeg8_encode(
            unsigned(pixels), lossless=True, predictor=1, bitspersample=8 * pixels.itemsize
        ),
    ),
    "jpeg-ls": (uid.JPEGLSLossless, lambda pixels: imagecodecs.jpegls_encode(unsigned(pixels))),
    "jpeg-2000": (
        uid.JPEG2000Lossless,
        lambda pixels: imagecodecs.jpeg2k_encode(pixels, level=0, codecformat="j2k"),
    ),
    "htj2k": (uid.HTJ2KLossless, lambda pixels: imagecodecs.htj2k_encode(pixels, reversible=True)),
}


def enhanced(samples, positions, **shared):
    """One file whose frames each have their own position and slope."""
    data = image(samples, None, frames=True)
    data.SharedFunctionalGroupsSequence = [
        item(
            PlaneOrientationSequence=[item(ImageOrientationPatient=[0, 1, 0, 0, 0, -1])],
            PixelMeasuresSequence=[item(PixelSpacing=[2, 3])],
            **shared,
        )
    ]
    data.PerFrameFunctionalGroupsSequence = [
        item(PlanePositionSequence=[item(ImagePositionPatient=list(at))]) for at in positions
    ]
    return data


def mrc(path, samples, extension=0, **header):
    with mrcfile.new(path, samples, overwrite=True) as file:
        file.voxel_size = 1
        if extension:
            file.set_extended_header(np.ones(extension, "u1"))
        for name, value in header.items():
            file.header[name] = value
    return Path(path)


def itk(path, samples, compress=False, is_vector=False, **place):
    volume = SimpleITK.GetImageFromArray(samples, is_vector)
    for name, value in place.items():
        getattr(volume, f"Set{name.title()}")(value)
    SimpleITK.WriteImage(volume, str(path), compress)
    return Path(path)


def vtk_array(name, samples):
    array = numpy_support.numpy_to_vtk(samples.reshape(-1, *samples.shape[3:]), deep=True)
    array.SetName(name)
    return array


def vtk_image(samples, cells=False, first=(0, 0, 0), **place):
    grid = vtk.vtkImageData()
    sides = zip(first, samples.shape[2::-1], strict=True)
    grid.SetExtent([end for at, side in sides for end in (at, at + side - 1 + cells)])
    for name, value in place.items():
        getattr(grid, f"Set{name}")(*value)
    (grid.GetCellData() if cells else grid.GetPointData()).SetScalars(
        vtk_array("the field", samples)
    )
    return grid


def vtk_file(path, grid, *settings):
    """Each setting is the end of a writer's method, such as FileTypeToBinary, or a pair."""
    is_xml = str(path).endswith(".vti")
    writer = vtk.vtkXMLImageDataWriter() if is_xml else vtk.vtkDataSetWriter()
    writer.SetInputData(grid)
    writer.SetFileName(str(path))
    for setting in settings:
        name, *values = [setting] if isinstance(setting, str) else setting
        getattr(writer, f"Set{name}")(*values)
    assert writer.Write()
    return Path(path)


def cube(samples, atoms=1, sign=1, after=""):
    """As text. The frames, if there are any, are the last axis."""
    sides = [
        f"{sign * side} {step}"
        for side, step in zip(samples.shape, ["0.5 0 0", "0 1.0 0", "0 0 2.0"], strict=False)
    ]
    rows = [" ".join(f"{value:.5E}" for value in row.ravel()) for plane in samples for row in plane]
    lines = [
        "Density of H₂O",
        "",
        f"{atoms} 1.25 2.0 3.0",
        *sides,
        "8 8.0 0.0 0.0 0.0",
        *after.splitlines(),
    ]
    return "\n".join([*lines, *rows, ""])


def opendx(samples, kind="double", counts=None, data="data follows\n{}\n"):
    counts = " ".join(map(str, counts or samples.shape))
    values = "\n".join(
        " ".join(f"{value:.5e}" for value in row) for plane in samples for row in plane
    )
    return (
        f"# Potential in µV\nobject 1 class gridpositions counts {counts}\norigin 1.25 2.0 3.0\n"
        "delta 0.5 0 0\ndelta 0 1.0 0\ndelta 0 0 2.0\n"
        f"object 2 class gridconnections counts {counts}\n"
        f"object 3 class array type {kind} rank 0 items {samples.size} {data.format(values)}"
        'attribute "dep" string "positions"\nobject "a '
        'field" class field\ncomponent "data" value 3\n'
    )


def zipped(folder, name):
    return Path(shutil.make_archive(name, "zip", folder))


def bmp_in_runs(path, indices, bits):
    """A grey BMP in runs, which Pillow reads and does not write. A row has 4 pixels or more."""

    def packed(run):
        return bytes(run) if bits == 8 else bytes([run[0] << 4 | run[1], run[2] << 4 | run[3]])

    data = b""
    for row in indices[::-1].tolist():
        data += b"\0\4" + packed(row[:4])
        for index, run in itertools.groupby(row[4:]):
            data += bytes([len(list(run)), index if bits == 8 else 17 * index])
        data += b"\0\0"
    palette = b"".join(bytes([255 - n] * 3 + [0]) for n in range(2**bits))
    start = 54 + len(palette)
    height, width = indices.shape
    header = struct.pack("<2sI4xI", b"BM", start + len(data) + 2, start)
    header += struct.pack("<IiiHHI20x", 40, width, height, 1, bits, {8: 1, 4: 2}[bits])
    Path(path).write_bytes(header + palette + data + b"\0\1")
    return path
