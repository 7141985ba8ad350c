"""Files of particles that are drawn at random, beside VTK, ASE and splashsurf."""

import gzip
import subprocess
import sys
import warnings
from pathlib import Path

import ase
import ase.io
import numpy as np
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

import quickmarch
from generated import generated


def cloud(draw, least=1):
    """Scattered, or on a lattice of round numbers as at the start of a simulation."""
    count = draw.integer(least, draw.one_of(3, 40, 1500))
    size = 10.0 ** draw.one_of(-9, -3, -1, 0, 0, 1, 3)
    if draw.chance(0.3):
        return draw.rng.integers(draw.one_of(0, -9), 10, (count, 3)) * size * draw.one_of(1, 0.5)
    return (draw.rng.normal(size=(count, 3)) + draw.rng.normal(size=3)) * size


def agrees(draw, path, positions, radii=None, *, frame=None, frames=1):
    if draw.chance(0.1):
        Path(path + ".gz").write_bytes(gzip.compress(Path(path).read_bytes()))
        path += ".gz"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found, sizes = quickmarch.read_particles(path, frame=frame)
    # A few particles that are close together far out do lose precision.
    said = [str(one.message) for one in caught if "32-bit" not in str(one.message)]
    assert [f"{frames} frames" in one for one in said] == [True] * (frames > 1 and frame is None)
    assert found.shape == positions.shape
    np.testing.assert_allclose(found, positions, rtol=2e-7, atol=1e-12 * np.abs(positions).max())
    assert (sizes is None) == (radii is None)
    if radii is not None:
        np.testing.assert_allclose(sizes, radii, rtol=2e-7)


def named(values, name):
    array = numpy_to_vtk(values, deep=True)
    array.SetName(name)
    return array


@generated(30)
def test_vtks_xml_files_of_points(draw):
    positions = cloud(draw).astype(draw.one_of("f4", "f8"))
    count = len(positions)
    kind = draw.one_of("UnstructuredGrid", "UnstructuredGrid", "PolyData", "StructuredGrid")
    data = getattr(vtk, f"vtk{kind}")()
    data.SetPoints(vtk.vtkPoints())
    data.GetPoints().SetData(named(positions, draw.one_of("Points", "radius")))
    if kind == "StructuredGrid":
        data.SetDimensions(count, 1, 1)
    elif draw.chance():
        data.Allocate(count)
        for n in range(count):
            data.InsertNextCell(vtk.VTK_VERTEX, 1, [n])
        data.GetCellData().AddArray(named(np.ones(count), "radius"))
    radius = draw.one_of(None, "radius", "Radius", "pscale")
    arrays = [
        named(draw.rng.random((count, 3)), "velocity"),
        named(np.arange(count), draw.one_of("id", "radius of gyration", "Größe")),
        *[named(draw.rng.random(count).astype(draw.one_of("f4", "f8")), radius)] * bool(radius),
    ]
    for array in draw.shuffled(arrays):
        data.GetPointData().AddArray(array)
    if draw.chance():
        note = vtk.vtkStringArray()
        note.SetName("note")
        note.InsertNextValue(draw.text())
        data.GetFieldData().AddArray(note)
        data.GetFieldData().AddArray(named(np.ones(1), "TimeValue"))

    writer = getattr(vtk, f"vtkXML{kind}Writer")()
    path = draw.one_of("a." + writer.GetDefaultFileExtension(), "frame_1")
    writer.SetInputData(data)
    writer.SetFileName(path)
    for setting in (
        "DataModeTo" + draw.one_of("Ascii", "Binary", "Appended"),
        "CompressorTypeTo" + draw.one_of("None", "ZLib", "LZ4", "LZMA"),
        "ByteOrderTo" + draw.one_of("LittleEndian", "BigEndian"),
        "HeaderTypeTo" + draw.one_of("UInt32", "UInt64"),
    ):
        getattr(writer, "Set" + setting)()
    writer.SetEncodeAppendedData(draw.chance())
    writer.SetBlockSize(draw.one_of(64, 1000, 32768))
    if kind != "StructuredGrid":
        writer.SetNumberOfPieces(draw.one_of(1, 1, 3))
    assert writer.Write()

    reader = getattr(vtk, f"vtkXML{kind}Reader")(file_name=path)
    reader.Update()
    theirs = reader.GetOutput()
    radii = radius and vtk_to_numpy(theirs.GetPointData().GetArray(radius))
    agrees(draw, path, vtk_to_numpy(theirs.GetPoints().GetData()), radii)


@generated(2)
def test_splashsurfs_binary_xyz(draw):
    # Its command runs only once in a process, so it gets many files as one. They have no header.
    clouds = [cloud(draw).astype("<f4") for _ in range(100)]
    np.vstack(clouds).tofile("a.xyz")
    program = "import pysplashsurf; pysplashsurf.run_pysplashsurf()"
    arguments = "convert", "-q", "--particles", "a.xyz", "-o", "a.vtk"
    subprocess.run([sys.executable, "-c", program, *arguments], check=True)
    reader = vtk.vtkUnstructuredGridReader(file_name="a.vtk")
    reader.Update()
    theirs = vtk_to_numpy(reader.GetOutput().GetPoints().GetData())
    for own, part in zip(clouds, np.split(theirs, np.cumsum([*map(len, clouds)])), strict=False):
        own.tofile("part.xyz")
        agrees(draw, "part.xyz", part)


def picked(draw, frames):
    """What to ask for, and the frame that this means."""
    frame = draw.one_of(None, draw.integer(0, frames - 1))
    return frame, frame or 0


@generated(30)
def test_ases_xyz(draw):
    kind = draw.one_of("extxyz", "extxyz", "extxyz", "xyz")
    path = draw.one_of("a.xyz", "a.extxyz")
    frames = draw.integer(1, 4)
    for _ in range(frames):
        positions = cloud(draw)
        count = len(positions)
        atoms = ase.Atoms(draw.rng.integers(1, 90, count), positions)
        if draw.chance():
            atoms.set_cell(draw.direction() * draw.spacing())
            atoms.pbc = draw.chance()
        columns = ["symbols", "positions"]
        for name, values in [
            ("radius", draw.rng.random(count) + 0.1),
            ("forces_ref", draw.rng.random((count, 3))),
            ("id", np.arange(count)),
            ("fixed", draw.rng.random(count) < 0.5),
            ("site", np.array(["1e5", "nan", "#a", "x"])[draw.rng.integers(0, 4, count)]),
        ]:
            if kind == "extxyz" and draw.chance():
                atoms.new_array(name, values)
                columns.append(name)
        comment = " ".join(draw.one_of(draw.text(), "12", "Properties of water").split())
        atoms.info = {"comment": comment, "hint": "Properties=pos:R:3 x", "energy": -1.5}
        options = {"columns": draw.shuffled(columns)} if kind == "extxyz" else {"comment": comment}
        ase.io.write(path, atoms, kind, append=True, **options)
    frame, index = picked(draw, frames)
    theirs = ase.io.read(path, index, kind)
    agrees(draw, path, theirs.positions, theirs.arrays.get("radius"), frame=frame, frames=frames)


def box_of_a_dump(draw):
    """Upright, tilted or turned, with the bounds that LAMMPS derives from its edges."""
    low = np.array(draw.origin())
    high = low + 10 * np.array(draw.spacing())
    flags = " ".join(draw.one_of("pp", "ff", "sm") for _ in range(3))
    kind = draw.one_of("", "xy xz yz ", "abc origin ")
    rows = np.c_[low, high]
    if kind.startswith("xy"):
        xy, xz, yz = draw.rng.uniform(-3, 3, 3)
        reach = [[0, xy, xz, xy + xz], [0, yz, 0, 0], [0] * 4]
        rows = np.c_[low + np.min(reach, 1), high + np.max(reach, 1), [xy, xz, yz]]
    elif kind:
        rows = np.c_[draw.direction() * (high - low), low]
    return [
        f"ITEM: BOX BOUNDS {kind}{flags}",
        *(" ".join(f"{x:.16e}" for x in row) for row in rows),
    ]


@generated(30)
def test_dumps_of_lammps_as_ase_reads_them(draw):
    styles = draw.shuffled(["", "s", "u", "su"])[: draw.one_of(1, 1, 2)]
    size = draw.one_of(None, "radius", "diameter")
    others = ["id", "type", "vx", "ix", "c_stress[1]", "element"]
    names = [axis + style for axis in "xyz" for style in styles] + [size] * bool(size)
    names = draw.shuffled(names + others[: draw.integer(2, 6)])
    spelling = draw.one_of("g", ".15g", "12.5f", ".6e")
    lines = ["ITEM: UNITS", "metal"] * draw.chance(0.2)
    has_time = draw.chance(0.3)
    sizes = []
    frames = draw.integer(1, 4)
    for step in range(frames):
        count = draw.integer(1, draw.one_of(3, 200))
        cells = {
            name: [format(x, spelling) for x in draw.rng.uniform(-0.1, 1.1, count)]
            for name in names
        }
        cells |= {
            "id": range(1, count + 1),
            "type": [1] * count,
            "ix": [-1] * count,
            "element": ["Fe"] * count,
        }
        sizes.append(size and np.array(cells[size], float) / (2 if size == "diameter" else 1))
        lines += ["ITEM: TIME", str(step / 8)] * has_time
        lines += ["ITEM: TIMESTEP", str(100 * step), "ITEM: NUMBER OF ATOMS", str(count)]
        lines += [*box_of_a_dump(draw), "ITEM: ATOMS " + " ".join(names) + draw.one_of("", " ")]
        lines += [" ".join(str(cells[name][n]) for name in names) for n in range(count)]
    path = draw.one_of("a.lammpstrj", "dump.100", "a.xyz")
    Path(path).write_text("\n".join(lines) + "\n", newline=draw.one_of("\n", "\r\n"))

    frame, index = picked(draw, frames)
    theirs = ase.io.read(path, index, "lammps-dump-text")
    # ASE leaves the box's corner out of the positions that it gets from scaled ones.
    is_scaled = "s" in min(styles, key=["", "s", "u", "su"].index)
    positions = theirs.positions + is_scaled * theirs.get_celldisp().ravel()
    agrees(draw, path, positions, sizes[index], frame=frame, frames=frames)
