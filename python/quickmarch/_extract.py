"""Meshing arrays and volumes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _device, _levels, _native, _out
from ._arguments import Backend, Inside, Method, Normals, Number
from ._device import DeviceMesh, Resident
from ._files import as_source
from ._hidden import hidden_in, zeroed
from ._index import LevelIndex
from ._labels import Selection, Table
from ._levels import ABOVE, Band, Chooser, Iso, Unstated
from ._mesh import Mesh, of_blocks
from ._segmentation import Segmentation
from ._volume import (
    Volume,
    array_of,
    centered,
    centered_rows,
    placement,
    samples_of,
    units_of,
)

if TYPE_CHECKING:
    from ._native import JobOptions, PlacedArray


@overload
def extract(
    array: Any,
    iso: Iso | None = ...,
    spacing: ArrayLike = ...,
    close: bool = ...,
    normals: Normals = ...,
    backend: Backend = ...,
    *,
    origin: ArrayLike | None = ...,
    transform: ArrayLike | None = ...,
    inside: Inside = ...,
    between: Band | None = ...,
    method: Method = ...,
    mask: Any = ...,
    threads: int | None = ...,
    center: bool = ...,
    on_device: Literal[False] = ...,
    out: Any = ...,
) -> Mesh: ...
@overload
def extract(
    array: Any,
    iso: Number,
    spacing: ArrayLike = ...,
    close: bool = ...,
    normals: Normals = ...,
    backend: Backend = ...,
    *,
    origin: ArrayLike | None = ...,
    transform: ArrayLike | None = ...,
    inside: Inside = ...,
    between: Band | None = ...,
    method: Method = ...,
    mask: Any = ...,
    threads: int | None = ...,
    center: bool = ...,
    on_device: Literal[True],
    out: Any = ...,
) -> DeviceMesh: ...
def extract(
    array: Any,
    iso: Iso | None = None,
    spacing: ArrayLike = (1, 1, 1),
    close: bool = False,
    normals: Normals = True,
    backend: Backend = "auto",
    *,
    origin: ArrayLike | None = None,
    transform: ArrayLike | None = None,
    inside: Inside = ABOVE,
    between: Band | None = None,
    method: Method = "cubes",
    mask: Any = None,
    threads: int | None = None,
    center: bool = False,
    on_device: bool = False,
    out: Any = None,
) -> Mesh | DeviceMesh:
    """The surface of `array >= iso`. It is empty if the level meets none.

    array: three axes of real numbers, with x along axis 0; or a `Volume` or `LevelIndex`. It is
        not copied, and one on a GPU is meshed there. What a masked array hides is left out.
    iso: the level, or "3sigma" for the mean plus three deviations; by default Otsu's threshold.
    inside: "above", "below", or "signed" for the side away from zero.
    between: `(low, high)`, to mesh `low <= array < high` in place of a level.
    spacing, origin: of the grid. Or `transform`, the whole index-to-world matrix.
    close: cap the surface where it meets the border.
    normals: True or "gradient", "face", or False.
    mask: only cells whose eight samples are all non-zero in it are meshed.
    center: put the middle of the grid at the origin, where positions are most precise. The
        mesh's `shift` tells how far that has moved it.
    on_device: leave the mesh of a CUDA array on its GPU.
    out: arrays `(vertices, faces, normals)` to fill, or a mesh whose arrays those are. The result
        has their first rows. If they are too small, `TooSmallError` tells the size that is needed.
        For an array on a GPU they must be there too, and `on_device` must be set.
    """
    array = as_source(array)
    rows = _arguments.matrix(spacing, origin, transform)
    asked = _levels.specs(iso, between, inside)
    if type(array) is not np.ndarray and (found := _device.describe(array)):
        if not asked:
            raise TypeError("an array on a GPU needs an iso")
        level, upper = _levels.settled(asked, None)
        options = _arguments.options(inside, close, normals, method, backend, threads, upper)
        if out is not None and not on_device:
            raise ValueError("with an array that is on a GPU, out needs on_device=True")
        if center and on_device:
            raise ValueError("center cannot go with on_device; give an origin instead")
        shift = None
        if center:
            rows, shift = centered_rows(rows or np.eye(4)[:3].tolist(), found.layout()[3])
        native, filled = _on_device(found, level, rows, options, mask, out)
        return (
            DeviceMesh(native, filled) if on_device else of_blocks(native.download(), None, shift)
        )
    if on_device:
        raise ValueError("on_device needs an array that is on a GPU")
    index = None
    if isinstance(array, LevelIndex):
        index = array._blocks
        samples = array._samples, placement(array.array, rows)
        array = array.array
    else:
        samples = samples_of(array), placement(array, rows)
    samples, shift = centered(samples, center)
    level, upper = _levels.settled(asked, _chooser(array, samples, inside))
    options = _arguments.options(inside, close, normals, method, backend, threads, upper)
    shown = _mask(hidden_in(array_of(array)), mask)
    if out is None:
        blocks: Any = _native.extract(samples, level, options, shown, index)
    else:
        blocks = _into(out, samples, level, options, shown, index)
    mesh = of_blocks(blocks, units_of(array), shift)
    if type(inside) is Unstated and shown is None and len(mesh.faces):
        _levels.warn_if_inside_out(_native.better_side(samples, level, options))
    return mesh


def _into(
    out: Any,
    samples: PlacedArray,
    level: float,
    options: JobOptions,
    shown: NDArray[Any] | None,
    index: _native.LevelIndex | None,
) -> _native.MeshArrays:
    """Meshes into the caller's arrays, and gives the rows that were written."""
    vertices, faces, vectors = _out.on_host(out, _has_normals(options), [samples[0], shown])
    count, triangles = _native.extract_into(
        samples, level, options, shown, index, (vertices, faces, vectors)
    )
    return vertices[:count], faces[:triangles], None if vectors is None else vectors[:count]


def _has_normals(options: JobOptions) -> bool:
    return options[2].lower() != "none"


def _on_device(
    array: Resident,
    level: float,
    rows: list[list[float]] | None,
    options: JobOptions,
    mask: Any,
    out: Any,
) -> tuple[_native.DeviceMesh, list[Resident]]:
    """The mesh, and the caller's arrays that hold it."""
    layout = array.layout()
    resident = _device.describe(mask)
    inputs = [array, resident] if resident else [array]
    filled = [] if out is None else _device.outputs(out, _has_normals(options), inputs)
    native = _native.extract_on_device(
        layout,
        rows or np.eye(4)[:3].tolist(),
        level,
        options,
        resident.layout() if resident else _mask(None, mask),
        _device.native_outputs(filled) if filled else None,
    )
    return native, filled


def _mask(hidden: NDArray[np.bool_] | None, mask: Any, axes: int = 3) -> NDArray[Any] | None:
    """The given mask, without the samples that the array itself hides."""
    given = None if mask is None else _arguments.samples(zeroed(mask), "the mask", axes)
    if hidden is None or (given is not None and given.shape != hidden.shape):
        return given
    return ~hidden if given is None else ~hidden & (np.abs(given) > 0)


def _chooser(source: object, samples: PlacedArray, inside: str) -> Chooser:
    """It measures the visible samples."""

    def choose(texts: Sequence[str]) -> tuple[list[float], str | None]:
        array, place = samples
        if (hidden := hidden_in(array_of(source))) is not None:
            array = array[~hidden.reshape(array.shape)].reshape(-1, 1, 1)
        scaled = place and (np.eye(4)[:3].tolist(), place[1], None, (0, 0, 0))
        padding = source.padding if isinstance(source, Volume) else None
        return _native.levels((array, scaled), padding, texts, inside == "signed", None)

    return choose


def extract_labels(
    array: ArrayLike | Volume,
    labels: Selection | None = None,
    spacing: ArrayLike = (1, 1, 1),
    normals: Normals = True,
    backend: Backend = "auto",
    *,
    origin: ArrayLike | None = None,
    transform: ArrayLike | None = None,
    method: Method = "cubes",
    mask: ArrayLike | None = None,
    threads: int | None = None,
    center: bool = False,
    table: Table | None = None,
) -> dict[int, Mesh]:
    """A closed mesh for each label of a segmentation, or for `labels`.

    0 is the background, and so is what a masked array hides.

    labels: numbers, ranges and names, as in `[1, range(10, 21), "liver"]` or `"1,10-20,liver"`.
    table: has names and colours, in place of a `Volume`'s own. It is a file, or maps labels to
        names. The meshes get them as `name` and `color`.
    """
    source = Segmentation(array, _arguments.matrix(spacing, origin, transform), center, table)
    options = _arguments.options("above", True, normals, method, backend, threads)
    only = source.ranges(labels)
    meshes = {}
    for layer in source.layers:
        for label, blocks in _native.extract_labels(layer, only, options, _mask(None, mask)):
            meshes[label] = source.mesh(label, blocks)
    return dict(sorted(meshes.items()))


def contours(
    image: ArrayLike,
    iso: Iso,
    spacing: ArrayLike = (1, 1),
    close: bool = False,
    *,
    origin: ArrayLike = (0, 0),
    inside: Inside = "above",
    mask: ArrayLike | None = None,
    threads: int | None = None,
) -> list[NDArray[np.float64]]:
    """The lines of a 2-D array, as rows of (axis 0, axis 1). A closed one ends where it began."""
    steps = _arguments.vector(spacing, "spacing", 2)
    first = _arguments.vector(origin, "origin", 2)
    array = _arguments.samples(image, "the image", 2)
    shown = _mask(hidden_in(image), mask, 2)
    rows = _arguments.matrix([*steps, steps[0]], [*first, 0], None)
    samples = array[..., None], placement(array, rows)
    level, _ = _levels.settled([_levels.spec(iso)], _chooser(image, samples, inside))
    options = _arguments.options(inside, close, False, "cubes", "cpu", threads)
    points, lengths = _native.contours(
        samples, level, options, None if shown is None else shown[..., None]
    )
    ends = np.cumsum(np.frombuffer(lengths, np.intp))
    return np.split(np.frombuffer(points, np.float64).reshape(-1, 2), ends)[:-1]
