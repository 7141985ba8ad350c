"""Random arrays of NumPy, zarr and xarray, and grids of VTK, beside those libraries."""

import warnings

import numcodecs
import numpy as np
import pyvista
import vtk
import xarray
import zarr
from vtk.util import numpy_support
from vtk.util.vtkAlgorithm import VTKPythonAlgorithmBase

from generated import TYPES, agrees, at_coordinates, generated, on_grid


def frame_of(draw, array, space):
    """A random frame whose axes are `space`, its number, and the number of frames."""
    others = [n for n in range(array.ndim) if n not in space]
    sizes = [array.shape[n] for n in others]
    frame = draw.integer(0, int(np.prod(sizes)) - 1)
    values = array.transpose(*others, *space)[np.unravel_index(frame, sizes)]
    return values, frame, int(np.prod(sizes))


@generated(15)
def test_numpy_arrays_with_named_axes(draw):
    axes = "".join(draw.shuffled([*"xyz", *"tc"[: draw.integer(0, 2)]]))
    samples = draw.samples(draw.shape(len(axes), 1, 6), draw.one_of("<", ">") + draw.one_of(*TYPES))
    np.save("a.npy", samples)
    np.savez_compressed("a.npz", samples, note=draw.text())
    values, frame, frames = frame_of(draw, samples, [axes.index(letter) for letter in "xyz"])
    for source in ("a.npy", "a.npz", samples):
        volume = agrees(
            source, values, on_grid(values.shape, np.eye(4)), axes=axes, frame=frame, frames=frames
        )
        assert volume.shape == values.shape


def zarr_storage(draw, shape, version):
    chunks = tuple(draw.integer(1, side + 1) for side in shape)
    if version == 2:
        blosc = numcodecs.Blosc(draw.one_of("lz4", "zstd", "blosclz"), shuffle=draw.integer(0, 2))
        packers = [
            None,
            blosc,
            numcodecs.Zstd(),
            numcodecs.GZip(),
            numcodecs.LZ4(),
            numcodecs.BZ2(),
        ]
        return {
            "chunks": chunks,
            "compressors": draw.one_of(*packers),
            "order": draw.one_of("C", "F"),
        }
    packers = [None, zarr.codecs.BloscCodec(), zarr.codecs.ZstdCodec(), zarr.codecs.GzipCodec()]
    options = {"chunks": chunks, "compressors": draw.one_of(*packers)}
    if draw.chance(0.3):
        options["filters"] = [
            zarr.codecs.TransposeCodec(order=draw.rng.permutation(len(shape)).tolist())
        ]
    if draw.chance(0.3):
        options["shards"] = tuple(side * draw.integer(1, 3) for side in chunks)
    return options


@generated(15)
def test_zarr_arrays_and_ome_images(draw):
    axes = "".join(draw.shuffled([*"xyz", *"tc"[: draw.integer(0, 2)]]))
    shape = draw.shape(len(axes), 2, 4)
    samples = draw.samples(shape, draw.one_of(*TYPES, "f2", "?"))
    version = draw.integer(2, 3)
    group = zarr.create_group("a.zarr", zarr_format=version, attributes={"note": draw.text()})
    fill = draw.one_of(0, 0, 1)
    samples[tuple(slice(draw.integer(0, side)) for side in shape)] = fill
    options = zarr_storage(draw, shape, version)
    array = group.create_array(
        "0", shape=shape, dtype=samples.dtype, fill_value=samples.dtype.type(fill), **options
    )
    array[...] = samples
    space = [axes.index(letter) for letter in "xyz"]
    values, frame, frames = frame_of(draw, zarr.open_array("a.zarr/0")[...], space)
    agrees(
        "a.zarr", values, on_grid(values.shape, np.eye(4)), axes=axes, frame=frame, frames=frames
    )

    scale, shift = np.array(draw.spacing(len(axes))), np.array(draw.origin(len(axes)))
    kinds = {"t": "time", "c": "channel"}
    changes = [
        {"type": "scale", "scale": list(scale)},
        {"type": "translation", "translation": list(shift)},
    ]
    multiscale = {
        "name": draw.text(),
        "axes": [{"name": letter, "type": kinds.get(letter, "space")} for letter in axes],
        "datasets": [{"path": "0", "coordinateTransformations": changes}],
    }
    ome = {"multiscales": [multiscale]}
    group.attrs.update(ome if version == 2 else {"ome": ome})
    positions = on_grid(values.shape, np.column_stack([np.diag(scale[space]), shift[space]]))
    agrees(draw.one_of("a.zarr", "a.zarr/0"), values, positions, frame=frame, frames=frames)


@generated(15)
def test_xarrays_in_memory_and_as_zarr(draw):
    names = draw.one_of(
        ["x", "y", "z"],
        ["lon", "lat", "depth"],
        ["longitude", "latitude", "level"],
        ["a", "b", "e"],
    )
    others = draw.shuffled(["time", "member", "species"])[: draw.integer(0, 2)]
    dims = draw.shuffled([*names, *others])
    sizes = dict(zip(dims, draw.shape(len(dims), 2, 5), strict=True))
    coordinates = {}
    for name, letter in zip(names, "XYZ", strict=True):
        at = draw.coordinates(sizes[name]).astype(draw.one_of("f4", "f8"))
        coordinates[name] = (
            name,
            at,
            {"axis": letter} if name in "abe" else {"comment": draw.text()},
        )
    if "time" in dims:
        coordinates["time"] = np.datetime64("2020-01-01", "ns") + np.arange(
            sizes["time"]
        ) * np.timedelta64(1, "D")
    if "species" in dims:
        coordinates["species"] = list("pqrst"[: sizes["species"]])
    samples = draw.samples(tuple(sizes.values()), draw.one_of("f4", "f8"))
    samples[draw.rng.random(samples.shape) < draw.one_of(0, 0.2)] = np.nan
    array = xarray.DataArray(samples, coordinates, dims, attrs={"history": draw.text()})
    encoding = draw.one_of(
        {},
        {"_FillValue": -9999.0},
        {"missing_value": 1e20, "_FillValue": None},
        {"dtype": "i2", "scale_factor": 0.1, "add_offset": 3.0, "_FillValue": 32767},
        {"dtype": "i4", "_FillValue": -(2**31) + 1},
    )
    data = xarray.Dataset(
        {"field": array, "profile": array[(0,) * (len(dims) - 1)].reset_coords(drop=True)}
    )
    with warnings.catch_warnings(action="ignore"):
        data.to_zarr(
            "a.zarr",
            zarr_format=draw.integer(2, 3),
            encoding={"field": encoding},
            consolidated=False,
        )
        decoded = xarray.open_zarr("a.zarr", consolidated=False, chunks=None)
        stored = xarray.open_zarr("a.zarr", consolidated=False, chunks=None, mask_and_scale=False)

    values, frame, frames = frame_of(
        draw, decoded.field.values, [dims.index(name) for name in names]
    )
    positions = at_coordinates(*(decoded[name].values for name in names))
    for source in (
        draw.one_of("a.zarr", "a.zarr/field"),
        draw.one_of(decoded, decoded.field, stored.field),
    ):
        agrees(source, values, positions, frame=frame, frames=frames)


def vtk_grid(draw):
    """A grid with an array named `field` on its points or cells, and another before it."""
    first = np.array([draw.integer(-3, 3) for _ in range(3)]) * draw.chance(0.3)
    points = np.array(draw.shape(3, 3, 7))
    if draw.chance():
        grid = vtk.vtkImageData()
        grid.SetSpacing(draw.spacing())
        grid.SetOrigin(draw.origin())
        grid.SetDirectionMatrix(draw.direction().ravel().tolist())
    else:
        grid = vtk.vtkRectilinearGrid()
        for letter, size in zip("XYZ", points, strict=True):
            at = draw.coordinates(size).astype(draw.one_of("f4", "f8"))
            getattr(grid, f"Set{letter}Coordinates")(numpy_support.numpy_to_vtk(at, deep=True))
    grid.SetExtent(np.column_stack([first, first + points - 1]).ravel().tolist())
    of_cells = draw.chance(0.3)
    data = grid.GetCellData() if of_cells else grid.GetPointData()
    for name in (draw.one_of("other", "two words", "Größe 1%"), "field"):
        samples = draw.samples(
            (np.prod(points - of_cells), draw.one_of(1, 1, 3)), draw.one_of(*TYPES)
        )
        array = numpy_support.numpy_to_vtk(samples, deep=True)
        array.SetName(name)
        data.AddArray(array)
    data.SetActiveScalars("field")
    return grid, of_cells


class Parts(VTKPythonAlgorithmBase):
    """Gives a writer the piece of a grid that it asks for."""

    def __init__(self, grid):
        super().__init__(nInputPorts=0, outputType=grid.GetClassName())
        self.grid = grid

    def RequestInformation(self, request, inputs, outputs):
        output = outputs.GetInformationObject(0)
        output.Set(vtk.vtkStreamingDemandDrivenPipeline.WHOLE_EXTENT(), self.grid.GetExtent(), 6)
        output.Set(vtk.vtkAlgorithm.CAN_PRODUCE_SUB_EXTENT(), 1)
        return 1

    def RequestData(self, request, inputs, outputs):
        wanted = vtk.vtkStreamingDemandDrivenPipeline.UPDATE_EXTENT()
        part = vtk.vtkDataSet.GetData(outputs)
        part.DeepCopy(self.grid)
        part.Crop(outputs.GetInformationObject(0).Get(wanted))
        return 1


def agrees_with_vtk(draw, source, grid, of_cells):
    grid = pyvista.wrap(grid)
    shape = np.subtract(grid.dimensions, of_cells)[::-1]
    positions = np.reshape(grid.cell_centers().points if of_cells else grid.points, (*shape, 3))
    frames = np.reshape((grid.cell_data if of_cells else grid.point_data)["field"], (*shape, -1))
    frame = draw.integer(0, frames.shape[3] - 1)
    series = draw.one_of(None, "field")
    agrees(
        source, frames[..., frame], positions, frame=frame, frames=frames.shape[3], series=series
    )


@generated(40)
def test_grids_of_vtk(draw):
    grid, of_cells = vtk_grid(draw)
    agrees_with_vtk(draw, draw.one_of(grid, pyvista.wrap(grid)), grid, of_cells)

    kind, ending = ("ImageData", "vti") if grid.IsA("vtkImageData") else ("RectilinearGrid", "vtr")
    style = draw.one_of("legacy", "whole", "whole", "pieces", "parallel")
    if style == "legacy":
        writer = vtk.vtkDataSetWriter()
        writer.SetFileType(draw.integer(1, 2))
        writer.SetFileVersion(draw.one_of(42, 51))
        writer.SetHeader(draw.one_of("", "a plain note", "DIMENSIONS 1 2 3"))
        writer.SetInputData(grid)
        writer.SetFileName("a.vtk")
        writer.Write()
        # It has rounded the numbers, and lost the direction.
        agrees_with_vtk(draw, "a.vtk", pyvista.read("a.vtk"), of_cells)
        return
    prefix = "P" * (style == "parallel")
    writer = getattr(vtk, f"vtkXML{prefix}{kind}Writer")()
    writer.SetDataMode(draw.integer(0, 2))
    writer.SetEncodeAppendedData(draw.chance())
    writer.SetCompressorType(draw.integer(0, 3))
    writer.SetByteOrder(draw.integer(0, 1))
    writer.SetHeaderType(draw.one_of(32, 64))
    parts = Parts(grid)
    writer.SetInputConnection(parts.GetOutputPort())
    if style != "whole":
        writer.SetNumberOfPieces(count := draw.integer(2, 4))
    if style == "parallel":
        writer.SetEndPiece(count - 1)
        writer.SetGhostLevel(draw.integer(0, 1))
        writer.SetUseSubdirectory(draw.chance())
    writer.SetFileName(f"a.{prefix.lower()}{ending}")
    writer.Write()
    # VTK's own reader loses the direction of a set of files.
    agrees_with_vtk(draw, writer.GetFileName(), grid, of_cells)
