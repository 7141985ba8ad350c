"""Describes the images of SimpleITK, ITK, nibabel, xarray and VTK, as a reader describes a file.

None of those libraries is imported: an image is known by the modules of its classes.
"""

from __future__ import annotations

import importlib
import json
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Gives the number of an array among some, from the name and the size of each, and the usual one.
Chooser = Callable[[list[tuple[str, str]], "int | None"], int]


@dataclass
class Axis:
    size: int
    name: str = ""
    kind: str | None = None
    """`time`, or `labels` if its coordinates are not numbers."""
    step: list[str] | None = None
    coordinates: list[str] | None = None
    attributes: dict[str, Any] = field(default_factory=dict)


@dataclass
class Image:
    samples: Any
    """Anything that NumPy's indices can slice."""
    axes: list[Axis]
    """The slowest first, as are those of the samples."""
    origin: list[str] | None = None
    anatomy: str | None = None
    units: str | None = None
    attributes: dict[str, Any] = field(default_factory=dict)
    """By the CF conventions."""
    ranks: dict[str, int] = field(default_factory=dict)
    """Of the coordinates beside it."""
    is_array: bool = False

    def as_json(self) -> str:
        fields = vars(self) | {"samples": None, "axes": [asdict(axis) for axis in self.axes]}
        dtype = self.samples.dtype
        if dtype.kind not in "biuf" or dtype.itemsize > 8:
            raise TypeError(f"the image must hold real numbers of up to 64 bits, not {dtype}")
        return json.dumps(fields | {"dtype": dtype.name})


def _exact(numbers: ArrayLike) -> list[str]:
    """As text, which the native module reads back to the last bit."""
    return [repr(number) for number in np.asarray(numbers, float).ravel().tolist()]


def _plain(attributes: dict[Any, Any]) -> dict[str, Any]:
    """Attributes as JSON. One that is neither text nor a few numbers keeps only its name."""

    def plain(value: Any) -> Any:
        if isinstance(value, str):
            return value.encode(errors="replace").decode()
        is_numeric = isinstance(value, int | float | np.number | np.ndarray | list | tuple)
        try:
            return _exact(value) if is_numeric and np.size(value) <= 16 else {}
        except (TypeError, ValueError):
            return {}

    return {plain(str(key)): plain(value) for key, value in attributes.items()}


def _on_grid(samples: Any, steps: ArrayLike, origin: ArrayLike, has_channels: bool) -> Image:
    """`steps` has a column for each axis but the channels, the fastest first."""
    rank = samples.ndim - has_channels
    shared = min(rank, 3)
    columns = np.zeros((3, 3))
    columns[:shared, :shared] = np.asarray(steps, float)[:shared, :shared]
    sizes = samples.shape[:rank][::-1]
    axes = [Axis(size, step=_exact(columns[:, n])) for n, size in enumerate(sizes[:3])]
    axes += [Axis(size, "t") for size in sizes[3:]]
    channels = [Axis(samples.shape[-1], "c")] if has_channels else []
    first = np.pad(np.asarray(origin, float)[:shared], (0, 3 - shared))
    return Image(samples, axes[::-1] + channels, _exact(first))


def _of_simpleitk(image: Any, _: Chooser) -> Image:
    # A view would outlive the image's pixels.
    samples = importlib.import_module("SimpleITK").GetArrayFromImage(image)
    rank = image.GetDimension()
    steps = np.reshape(image.GetDirection(), (rank, rank)) * image.GetSpacing()
    found = _on_grid(samples, steps, image.GetOrigin(), samples.ndim > rank)
    found.anatomy = "LPS"
    return found


def _of_itk(image: Any, _: Chooser) -> Image:
    itk = importlib.import_module("itk")
    samples = itk.array_from_image(image)
    steps = itk.array_from_matrix(image.GetDirection()) * tuple(image.GetSpacing())
    first = image.TransformIndexToPhysicalPoint(image.GetBufferedRegion().GetIndex())
    found = _on_grid(samples, steps, tuple(first), samples.ndim > image.GetImageDimension())
    found.anatomy = "LPS"
    return found


def _of_nibabel(image: Any, _: Chooser) -> Image:
    stored = image.dataobj
    is_scaled = hasattr(stored, "get_unscaled") and hasattr(stored, "slope")
    samples = np.asanyarray(stored.get_unscaled() if is_scaled else stored)
    samples = samples.reshape(samples.shape + (1,) * (3 - samples.ndim)).T
    colors = samples.dtype.names
    if colors:
        samples = np.stack([samples[name] for name in colors], -1)
    affine = image.header.get_best_affine() if image.affine is None else image.affine
    found = _on_grid(samples, affine[:3, :3], affine[:3, 3], bool(colors))
    found.anatomy = None if image.affine is None else "RAS"
    if is_scaled:
        found.attributes = _plain({"scale_factor": stored.slope, "add_offset": stored.inter})
    if hasattr(image.header, "get_xyzt_units"):
        found.units = image.header.get_xyzt_units()[0]
    return found


def _of_xarray(image: Any, choose: Chooser) -> Image:
    if hasattr(image, "data_vars"):
        arrays = list(image.data_vars.values())
        deep = [n for n, array in enumerate(arrays) if array.ndim >= 3]
        listed = [(str(array.name), " x ".join(map(str, array.shape))) for array in arrays]
        image = arrays[choose(listed, deep[0] if len(deep) == 1 else None)]
    axes = []
    for name, size in zip(image.dims, image.shape, strict=True):
        axes.append(axis := Axis(size, str(name)))
        if name in image.coords:
            coordinates = image.coords[name]
            axis.attributes = _plain(coordinates.attrs)
            if coordinates.dtype.kind in "iuf":
                axis.coordinates = _exact(coordinates.values)
            else:
                axis.kind = "time" if coordinates.dtype.kind in "mM" else "labels"
    ranks = {str(name): coordinates.ndim for name, coordinates in image.coords.items()}
    attributes = _plain(dict(image.attrs) | {"coordinates": " ".join(ranks)})
    return Image(image.variable, axes, attributes=attributes, ranks=ranks)


def _of_vtk(grid: Any, choose: Chooser) -> Image:
    to_numpy = importlib.import_module("vtkmodules.util.numpy_support").vtk_to_numpy
    arrays = [
        (array, of_cells, array is data.GetScalars())
        for of_cells, data in enumerate([grid.GetPointData(), grid.GetCellData()])
        for array in map(data.GetArray, range(data.GetNumberOfArrays()))
        if array is not None
    ]
    if not arrays:
        raise ValueError("the grid has no numbers on its points or cells")
    names = [array.GetName() or "" for array, _, _ in arrays]
    listed = [
        (f"{name}:cells" if name in names[:n] else name, "of cells" if of_cells else "of points")
        for n, (name, (_, of_cells, _)) in enumerate(zip(names, arrays, strict=True))
    ]
    ranks = [
        (not is_active, name.startswith("vtk"), array.GetNumberOfComponents() != 1, of_cells)
        for name, (array, of_cells, is_active) in zip(names, arrays, strict=True)
    ]
    array, of_cells, _ = arrays[choose(listed, ranks.index(min(ranks)))]

    first, last = np.reshape(grid.GetExtent(), (3, 2)).T
    is_centered = (last > first) & bool(of_cells)
    values = to_numpy(array)
    samples = values.reshape(*(last + 1 - first - is_centered)[::-1], *values.shape[1:])
    if hasattr(grid, "GetXCoordinates"):
        found = _on_grid(samples, np.eye(3), (0, 0, 0), samples.ndim > 3)
        for n, name in enumerate("xyz"):
            at = to_numpy(getattr(grid, f"Get{name.upper()}Coordinates")()).astype(float)
            at = (at[:-1] + at[1:]) / 2 if is_centered[n] else at
            found.axes[2 - n] = Axis(len(at), name, coordinates=_exact(at))
        return found
    steps = np.reshape(grid.GetDirectionMatrix().GetData(), (3, 3)) * grid.GetSpacing()
    origin = grid.GetOrigin() + steps @ (first + 0.5 * is_centered)
    return _on_grid(samples, steps, origin, samples.ndim > 3)


def _of_array(array: Any, _: Chooser) -> Image:
    return Image(array, [Axis(size) for size in array.shape], is_array=True)


# The package of one of an image's classes, an attribute that only images have, and the describer.
_LIBRARIES: list[tuple[str, str, Callable[[Any, Chooser], Image]]] = [
    ("SimpleITK", "GetDirection", _of_simpleitk),
    ("itk", "GetBufferedRegion", _of_itk),
    ("nibabel", "affine", _of_nibabel),
    ("xarray", "coords", _of_xarray),
    ("vtkmodules", "GetDirectionMatrix", _of_vtk),
    ("vtkmodules", "GetXCoordinates", _of_vtk),
    ("numpy", "__array_interface__", _of_array),
]


def describer(source: object) -> Callable[[Any, Chooser], Image] | None:
    """None for anything but an image or a NumPy array."""
    packages = {own.__module__.partition(".")[0] for own in type(source).__mro__}
    fitting = (row[2] for row in _LIBRARIES if row[0] in packages and hasattr(source, row[1]))
    return next(fitting, None)


def picked(image: Image, axes: list[int], first: list[int]) -> NDArray[Any]:
    """The samples along some axes, in that order. Axes are numbered from the fastest."""
    index = [slice(None) if axis in axes else at for axis, at in enumerate(first)]
    part = image.samples[tuple(index[::-1])]
    samples = part if isinstance(part, np.ndarray) else np.asarray(part)
    stored = sorted(axes, reverse=True)
    return samples.transpose([stored.index(axis) for axis in axes])


def frame_of(image: Image, space: list[int], first: list[int]) -> NDArray[Any]:
    """The samples of one frame, indexed [x, y, z]."""
    samples = picked(image, space, first)
    return samples if len(space) == 3 else samples[..., None]


def without_missing(
    samples: NDArray[Any], missing: list[float], valid: list[float]
) -> NDArray[Any]:
    """With NaN for each missing value. Only then are the samples copied."""
    if not missing and valid == [-np.inf, np.inf]:
        return samples
    # A value that is declared in decimals stands for the nearest that the type has.
    own = samples.dtype if samples.dtype.kind == "f" else np.dtype(float)
    with np.errstate(over="ignore"):
        least, greatest, *values = np.array([*valid, *missing]).astype(own)
    is_missing = np.isin(samples, values) | (samples < least) | (samples > greatest)
    if not is_missing.any():
        return samples
    widened = samples.astype(np.promote_types(samples.dtype, np.float32))
    widened[is_missing] = np.nan
    return widened


def needs_reading(source: object) -> bool:
    """Whether it is an image that NumPy cannot take as an array."""
    return not isinstance(source, np.ndarray) and describer(source) in (_of_nibabel, _of_vtk)


def warn_if_place_is_ignored(source: Any, advice: str, stacklevel: int) -> None:
    """For an image that is meshed as a bare array."""
    describe = None if isinstance(source, np.ndarray) else describer(source)
    if describe is None:
        return
    if describe is _of_xarray and not any(name in source.coords for name in source.dims):
        return
    warnings.warn(
        f"the {type(source).__name__} is taken as a bare array, so its origin, spacing, direction "
        f"and names of axes are ignored; {advice}",
        stacklevel=stacklevel,
    )
