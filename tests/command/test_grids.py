"""MRC, MetaImage, VTK, cube and OpenDX."""

import gzip
import re
import struct
import zlib
from pathlib import Path

import ase.io.cube
import gridData
import mrcfile
import numpy as np
import pytest
import vtk

import writers
from writers import cube, itk, mrc, noise, opendx, spike, vtk_array, vtk_file, vtk_image

TURN = np.array([[0, -1, 0], [0.6, 0, -0.8], [0.8, 0, 0.6]])
SPACING = (0.5, 2, 3)
ORIGIN = (1.25, -2, 3)
PLACED = np.c_[TURN * SPACING, ORIGIN]
ALIGNED = np.c_[np.diag(SPACING), ORIGIN]
# Of `writers.cube` and `writers.opendx`, whose last axis is the fastest.
REVERSED = np.array([[0, 0, 0.5, 1.25], [0, 1, 0, 2], [2, 0, 0, 3]])
DECIMALS = np.round(noise("f8"), 3)


def patch(path, at, data):
    old = Path(path).read_bytes()
    Path(path).write_bytes(old[:at] + data + old[at + len(data) :])
    return path


def test_mrc_with_its_axes_in_another_order(quickmarch):
    mrc("a.mrc", spike((5, 4, 3), (3, 2, 1), "f4"), mapc=3, mapr=2, maps=1)
    assert np.mean(quickmarch.json("mesh", "a.mrc", "--iso", 0.5)["bounds"], 0).tolist() == [
        3,
        2,
        1,
    ]


@pytest.mark.parametrize(("flags", "dtype"), [(1, "i1"), (0, "u1"), (4, "u1")])
def test_mrc_bytes_are_read_as_imods_flag_says(holds, flags, dtype):
    samples = noise(dtype)
    holds(
        samples, patch(mrc("a.mrc", samples.view("i1")), 152, struct.pack("<ii", 1146047817, flags))
    )


@pytest.mark.parametrize("dtype", ["i1", "i2", ">i2", "u2", "f2", "f4", ">f4"])
def test_mrc_modes_after_an_extended_header(holds, dtype):
    assert holds(noise(dtype), mrc("a.map", noise(dtype), extension=100))["units"] == "angstrom"


def test_mrc_of_half_bytes_and_of_old_unsigned_ones(holds):
    samples = noise("u1", most=15)
    padded = np.pad(samples, [(0, 0), (0, 0), (0, 1)])
    packed = (padded[..., ::2] | padded[..., 1::2] << 4).view("i1")
    holds(samples, patch(patch(mrc("a.mrc", packed), 0, b"\7"), 12, b"\x65"))
    holds(noise("u1"), mrc("a.mrc", noise("u1").view("i1"), dmin=0, dmax=255), warns="unsigned")


def test_mrc_start_origin_and_stacks(holds):
    samples = noise("f4")
    cell = {"cella": (3.5, 12, 15)}
    start = {"nxstart": 2, "nystart": -1, "nzstart": 1}
    holds(
        samples, mrc("a.mrc", samples, **cell, **start), matrix=np.c_[np.diag(SPACING), (1, -2, 3)]
    )
    holds(samples, mrc("a.mrc", samples, **cell, origin=ORIGIN), matrix=ALIGNED)
    holds(
        samples,
        mrc("a.mrc", samples, **cell, **start, origin=ORIGIN),
        matrix=ALIGNED,
        warns="disagree",
    )
    stack = noise("f4", (3, 5, 6, 7))
    mrcfile.write("b.mrc.gz", stack, voxel_size=2)
    assert holds(stack[2], "b.mrc.gz", "--frame", 2)["frames"] == 3


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize(
    ("name", "dtype"), [("a.mha", "i2"), ("a.mhd", "f8"), ("a.mha", "u8"), ("a.mhd", "i1")]
)
def test_metaimage_lies_where_itk_puts_it(holds, name, dtype, compress):
    itk(name, noise(dtype), compress, spacing=SPACING, origin=ORIGIN, direction=TURN.ravel())
    assert holds(noise(dtype), name, matrix=PLACED)["space"] == "lps"


def test_metaimage_of_vectors_and_of_times(holds):
    vectors = noise("f4", (5, 6, 7, 3))
    holds(vectors[..., 2], itk("a.mha", vectors, is_vector=True), "--frame", 2)
    holds(vectors[4], itk("a.mha", vectors), "--frame", 4)


def metaimage(lines, name="a.mhd"):
    Path(name).write_text(f"NDims = 3\nDimSize = 7 6 5\nElementType = MET_USHORT\n{lines}\n")
    return name


def test_metaimage_data_files(quickmarch, holds):
    samples = noise()
    for k, pixels in enumerate(samples):
        Path(f"s {k + 1:02}").write_bytes(b"skipped" + pixels.astype(">u2").tobytes())
    names = "\n".join(f"s {k + 1:02}" for k in range(5))
    for size, files in [(7, f"LIST 2D\n{names}"), (-1, "s %02d 1 5 1"), (7, "s %02d")]:
        holds(
            samples,
            metaimage(
                f"HeaderSize = {size}\nElementByteOrderMSB = True\nElementDataFile = {files}"
            ),
        )
    holds(
        samples,
        metaimage(
            f"BinaryData = False\nElementDataFile = LOCAL\n{' '.join(map(str, samples.flat))}"
        ),
    )
    Path("z.raw.gz").write_bytes(gzip.compress(samples.tobytes()))
    holds(
        samples,
        metaimage("ElementDataFile = z.raw\nElementSpacing = 0.5 2 3\nPosition = 1.25 -2 3"),
        matrix=ALIGNED,
    )
    quickmarch.refuses(
        1, "info", metaimage("ElementDataFile = gone.raw"), says=["gone.raw is missing"]
    )


def test_metaimage_whose_compressed_size_is_too_small(holds):
    Path("a.zraw").write_bytes(zlib.compress(noise().tobytes()))
    metaimage("CompressedData = True\nCompressedDataSize = 300\nElementDataFile = a.zraw")
    holds(noise(), "a.mhd", warns="the whole stream is read")


@pytest.mark.parametrize("header", ["mhd", "nhdr", "dx"])
def test_a_header_names_files_only_in_or_below_its_folder(quickmarch, holds, tmp_path, header):
    Path("in/below").mkdir(parents=True)
    noise().tofile("outside")
    noise().tofile("in/below/data")
    Path("in/link").symlink_to("../outside")

    def naming(name):
        path = f"in/a.{header}"
        if header == "mhd":
            return metaimage(f"ElementDataFile = {name}", path)
        nrrd = (
            "NRRD0004\ntype: ushort\ndimension: 3\nsizes: 7 6 5\n"
            f"endian: little\nencoding: raw\ndata file: {name}\n"
        )
        dx = opendx(noise(), "unsigned short", data=f"lsb ieee data file {name},0\n")
        Path(path).write_text(nrrd if header == "nhdr" else dx)
        return path

    holds(noise(), naming("below/data"))
    for name in ("../outside", tmp_path / "outside", "below/../../outside", "link", "../missing"):
        quickmarch.refuses(
            1, "info", naming(name), says=["outside its own folder", "--allow-outside"]
        )
    holds(noise(), naming("../outside"), "--allow-outside")


VTK_STYLES = [
    ("a.vtk", ["FileTypeToASCII"]),
    ("a.vtk", ["FileTypeToBinary", ("FileVersion", 42)]),
    ("a.vti", ["DataModeToAscii"]),
    ("a.vti", ["DataModeToBinary", "CompressorTypeToNone", "ByteOrderToBigEndian"]),
    ("a.vti", ["DataModeToBinary", "CompressorTypeToLZ4", ("BlockSize", 64)]),
    ("a.vti", ["CompressorTypeToLZMA", "HeaderTypeToUInt64", ("EncodeAppendedData", 0)]),
    ("a.vti", ["CompressorTypeToZLib", ("NumberOfPieces", 1)]),
]


@pytest.mark.parametrize("cells", [False, True], ids=["points", "cells"])
@pytest.mark.parametrize(("name", "settings"), VTK_STYLES)
def test_vtk_lies_where_vtk_puts_it(holds, name, settings, cells):
    for dtype in ("u1", "i2", "i8"):
        grid = vtk_image(noise(dtype), cells, (2, -3, 4), Spacing=SPACING, Origin=ORIGIN)
        turn = TURN if name == "a.vti" else np.eye(3)
        grid.SetDirectionMatrix(*turn.ravel())
        first = [0.0] * 3
        grid.TransformContinuousIndexToPhysicalPoint(np.add((2, -3, 4), cells / 2), first)
        holds(noise(dtype), vtk_file(name, grid, *settings), matrix=np.c_[turn * SPACING, first])


@pytest.mark.parametrize(("name", "settings"), VTK_STYLES[:3])
def test_vtk_arrays_are_series_and_their_components_are_frames(holds, name, settings):
    grid = vtk_image(noise())
    vectors = noise("i4", (5, 6, 7, 3))
    cells = noise("i1", (4, 5, 6))
    grid.GetPointData().SetVectors(vtk_array("wind speed", vectors))
    grid.GetCellData().AddArray(vtk_array("density", cells))
    grid.GetFieldData().AddArray(vtk_array("TimeValue", np.zeros((1, 1, 1))))
    assert len(holds(noise(), vtk_file(name, grid, *settings))["series"]) == 3
    holds(vectors[..., 1], name, "--series", "wind speed", "--frame", 1)
    holds(cells, name, "--series", "density")


def test_vti_in_pieces(quickmarch, holds):
    def piece(first, end):
        numbers = " ".join(map(str, noise()[:, :, first:end].flat))
        array = f'<DataArray type="UInt16" Name="a" format="ascii">{numbers}</DataArray>'
        return f'<Piece Extent="{first} {end - 1} 0 5 0 4"><PointData>{array}</PointData></Piece>'

    whole = (
        '<VTKFile type="ImageData"><ImageData WholeExtent="0 6 0 5 0 4">{}</ImageData></VTKFile>'
    )
    Path("a.vti").write_text(whole.format(piece(3, 7) + piece(0, 4)))
    holds(noise(), "a.vti")
    Path("a.vti").write_text(whole.format(piece(4, 7) + piece(0, 3) + piece(0, 3)))
    quickmarch.refuses(1, "info", "a.vti", says=["do not make up a box"])
    Path("a.vti").write_text(whole.format(piece(0, 7) * 65))
    quickmarch.refuses(1, "info", "a.vti", says=["overlap"])


def test_a_rectilinear_grid_may_be_uneven(quickmarch):
    grid = vtk.vtkRectilinearGrid()
    grid.SetDimensions(3, 3, 3)
    grid.GetPointData().SetScalars(vtk_array("a", spike()))
    even, uneven = (vtk_array("", np.array([[places]], float)) for places in ([2, 4, 6], [0, 1, 5]))
    grid.SetXCoordinates(even), grid.SetYCoordinates(even), grid.SetZCoordinates(uneven)
    found = quickmarch.json("mesh", vtk_file("a.vtk", grid), "--iso", 0.5)
    assert found["bounds"] == [[3, 3, 0.5], [5, 5, 3]]
    grid.SetXCoordinates(uneven)
    found = quickmarch.json("mesh", vtk_file("a.vtk", grid), "--iso", 0.5)
    assert found["bounds"] == [[0.5, 3, 0.5], [3, 5, 3]]
    quickmarch.refuses(1, "info", vtk_file("a.vtk", vtk.vtkPolyData()), says=["--particles"])


def test_a_cube_of_ase_is_in_angstrom(holds):
    cell = np.array([[5, 0, 0], [1, 6, 0], [0, 2, 14]])
    with Path("a.cube").open("w") as file:
        ase.io.cube.write_cube(
            file, ase.Atoms("H2", [(0, 0, 0), (1, 0, 0)], cell=cell), DECIMALS, ORIGIN
        )
    steps = (cell / np.array(DECIMALS.shape)[:, None])[::-1].T
    assert holds(DECIMALS, "a.cube", matrix=np.c_[steps, ORIGIN])["units"] == "angstrom"


def test_cubes_in_angstrom_with_orbitals_and_from_fortran(holds):
    Path("a").write_text(cube(DECIMALS, sign=-1))
    holds(DECIMALS, "a", matrix=REVERSED)
    orbitals = np.stack([DECIMALS, -2 * DECIMALS], -1)
    Path("a").write_text(cube(orbitals, atoms=-1, after="2 20\n21"))
    assert holds(-2 * DECIMALS, "a", "--frame", 1, matrix=REVERSED * 0.52917721)["frames"] == 2
    tiny = np.where(DECIMALS > 1, 1e-120, DECIMALS)
    Path("a").write_text(cube(tiny).replace("E-120", "-120").replace("E", "D").replace("0 -", "0-"))
    holds(tiny, "a")


def test_opendx(holds):
    gridData.Grid(DECIMALS, origin=(1.25, 2, 3), delta=(0.5, 1, 2)).export("a.dx")
    holds(DECIMALS, "a.dx", matrix=REVERSED)
    Path("a.dx").write_text(opendx(DECIMALS, counts=(6, 7, 8)))
    holds(DECIMALS, "a.dx", matrix=REVERSED + np.c_[np.zeros((3, 3)), (0.25, 0.5, 1)])
    before, after = opendx(DECIMALS, data="binary data follows\n@\n").encode().split(b"@")
    Path("a.dxbin").write_bytes(before + DECIMALS.tobytes() + after)
    holds(DECIMALS, "a.dxbin", matrix=REVERSED)


def texts():
    numbers = " ".join(map(str, DECIMALS.flat))
    DECIMALS.tofile("a.raw")
    header = (
        "NDims = 3\nComment = 5 µm\nDimSize = 7 6 5\n"
        "ElementSpacing = 0.5 2.0 3.0\nElementType = MET_DOUBLE\n"
    )
    return {
        "a.mhd": header + "ElementDataFile = a.raw\n",
        "a.cube": cube(DECIMALS).replace("₂", "²"),
        "a.dx": opendx(DECIMALS),
        "a.vtk": "# vtk DataFile Version 3.0\nIn µm\nASCII\nDATASET STRUCTURED_POINTS\n"
        "DIMENSIONS 7 6 5\nSPACING 0.5 2.0 3.0\nPOINT_DATA 210\nSCALARS a double\n"
        f"LOOKUP_TABLE default\n{numbers}\n",
        "a.vti": '<VTKFile type="ImageData">\n<ImageData Spacing="0.5 2.0 3.0">\n'
        '<Piece Extent="0 6 0 5 0 4"><PointData><DataArray type="Float64" Name="µ" format="ascii">'
        f"\n{numbers}</DataArray></PointData></Piece></ImageData></VTKFile>\n",
    }


@pytest.mark.parametrize("name", ["a.mhd", "a.cube", "a.dx", "a.vtk", "a.vti"])
def test_text_as_people_save_it(quickmarch, name):
    text = texts()[name]
    commas = re.sub(r"(\d)\.(\d)", r"\1,\2", text)
    variants = [
        text.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    ]
    variants += [
        text.replace(*pair).encode()
        for pair in [("\n", "\r\n"), ("\n", "\r"), ("\n", " \t\n"), (" ", "  ")]
    ]
    variants += [commas.encode(), text.rstrip().encode(), gzip.compress(text.encode())]
    if name != "a.vti":
        variants += [
            case(text).replace("A.RAW", "a.raw").encode() for case in (str.upper, str.lower)
        ]
    found = []
    for variant in variants:
        Path("unnamed").write_bytes(variant)
        found.append(quickmarch.json("info", "unnamed") | {"series": None})
    assert found[0]["mean"] == pytest.approx(DECIMALS.mean())
    assert [n for n, one in enumerate(found) if one != found[0]] == []
    Path(name).write_text(text.replace("0.5 ", "0,5 ", 1))
    quickmarch.refuses(1, "info", name, says=["comma"])


def test_info_shows_the_orientation_a_histogram_and_a_level(quickmarch):
    samples = np.repeat([0, 10, 23], [1000, 199, 1]).astype("u1").reshape(10, 10, 12)
    writers.itk("a.mha", samples, direction=(0, 1, 0, 1, 0, 0, 0, 0, 1))
    text = quickmarch.text("info", "a.mha")
    info = quickmarch.json("info", "a.mha")
    assert "x runs to posterior, y to left, z to superior; left-handed" in text
    assert re.search(
        r"0 to  1 \|#{36} 1,000\n.*\n22 to 23 \|#{4} 1\nlevel +5 ",
        re.sub(r"\n +", "\n", text),
        re.DOTALL,
    )
    assert [one["count"] for one in info["histogram"]] == [1000, 0, 0, 0, 0, 199, 0, 0, 0, 0, 0, 1]
    assert (info["orientation"], info["otsu"]) == ("PLS", 5)
