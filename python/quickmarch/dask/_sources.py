"""What is meshed: a lazy array, indexed [x, y, z], and its place in the world.

xarray's and OME-Zarr's axes go through the description that `quickmarch.read` uses. Only their
metadata are read here.
"""

from __future__ import annotations

import functools
import importlib
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _images, _labels, _native
from .._files import volume_options, warn_of
from .._images import Axis, Chooser, Image
from .._labels import LabelEntry
from ._chunks import as_dask
from ._ome import as_level, of_group

Rows = list[list[float]]


@dataclass
class Source:
    samples: Any
    mask: Any
    index_to_world: Rows
    scale: list[float] | None = None
    uneven: list[Any] | None = None
    units: str | None = None
    table: dict[int, LabelEntry] = field(default_factory=dict)


def source_of(
    array: Any, mask: Any, rows: Rows | None, choice: dict[str, Any], has_labels: bool
) -> Source:
    """`rows` is the caller's own matrix, and `choice` has `series`, `frame` and `axes`."""
    name = os.fspath(array) if _is_path(array) else f"the {type(array).__name__}"
    given = array
    if _is_path(given):
        array = _open_zarr(given)
    is_chosen = any(value is not None for value in choice.values())
    is_placed = rows and len(getattr(array, "shape", ())) == 3 and not is_chosen
    describe = None if is_placed else _describer(array, has_labels, is_chosen)
    if describe is None:
        samples = _of_three_axes(given, "the array")
        shown = None if mask is None else _of_three_axes(mask, "the mask")
        if shown is not None and shown.shape != samples.shape:
            raise ValueError(
                f"the mask has the shape {shown.shape}, but the array has {samples.shape}"
            )
        return Source(samples, shown, rows or np.eye(4)[:3].tolist())

    options = volume_options(**choice)
    has_chosen = False

    def choose(arrays: list[tuple[str, str]], usual: int | None) -> int:
        nonlocal has_chosen
        has_chosen = True
        return _native.choose_array(name, arrays, usual, options)

    image = describe(array, choose)
    if options["series"] is not None and not has_chosen:
        raise ValueError(f"{name} holds one array, so series= does not apply")
    found = _native.place_image(name, image.as_json(), "world", options)
    warn_of(name, found["warnings"])
    if has_labels and found["frames"] > 1 and options["frame"] is None:
        raise ValueError(
            f"{name} has {found['frames']} channels or times; choose the labels' with frame="
        )
    stored, space, first, missing, valid = found["samples"]
    samples = _frame(as_dask(image.samples, "the array"), space, first)
    # `_Unsigned` changes the sign of the type.
    if samples.dtype.kind in "iu" and stored[0] != samples.dtype.kind:
        samples = samples.astype(f"{stored[0]}{samples.dtype.itemsize}")
    source = Source(
        _without_missing(samples, missing, valid, has_labels),
        None if mask is None else _mask_of(image, mask, space, first),
        rows or found["index_to_world"][:3],
        None if list(found["scale"]) == [1, 0] else list(found["scale"]),
        table=_labels.of_rows(found["labels"]),
    )
    if not rows:
        uneven = [*found["uneven_xy"], found["slice_origins"]]
        source.uneven = uneven if any(uneven) else None
        source.units = found["units"]
    return source


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _open_zarr(path: Any) -> Any:
    if os.path.isfile(path) and not os.fspath(path).lower().endswith(".zip"):
        raise ValueError(f"{path} is no Zarr store; quickmarch.stream meshes other large files")
    return importlib.import_module("zarr").open(os.fspath(path), mode="r")


def _of_three_axes(source: Any, what: str) -> Any:
    array = as_dask(source, what)
    if array.ndim != 3:
        raise ValueError(
            f"{what} must have 3 axes, but its shape is {array.shape}; axes= names more than three"
        )
    return array


def _describer(source: Any, has_labels: bool, is_chosen: bool) -> Any:
    """None for a bare array. An option that chooses among axes has even that described."""
    if type(source).__module__.partition(".")[0] == "zarr":
        if not hasattr(source, "shape"):
            return functools.partial(of_group, has_labels)
        if level := as_level(source):
            return lambda *_: level
    if hasattr(source, "coords"):
        has_coordinates = any(name in source.coords for name in source.dims)
        is_bare = hasattr(source, "dtype") and not has_coordinates and not is_chosen
        return None if is_bare else _images.describer(source)
    return _of_array if is_chosen else None


def _of_array(array: Any, _: Chooser) -> Image:
    samples = as_dask(array, "the array")
    return Image(samples, [Axis(int(side)) for side in samples.shape], is_array=True)


def _frame(array: Any, space: list[int], first: list[int]) -> Any:
    """Like `_images.frame_of`, without reading a sample. Axes are numbered from the fastest."""
    index = [slice(None) if axis in space else at for axis, at in enumerate(first)]
    stored = sorted(space, reverse=True)
    picked = array[tuple(index[::-1])].transpose([stored.index(axis) for axis in space])
    return picked if len(space) == 3 else picked[..., None]


def _mask_of(image: Image, mask: Any, space: list[int], first: list[int]) -> Any:
    """A mask has the axes that the image stores, or those of them that lie in space."""
    if hasattr(mask, "dims") and hasattr(image.samples, "dims"):
        mask = mask.transpose(*(name for name in image.samples.dims if name in mask.dims), ...)
    shown = as_dask(mask, "the mask")
    shape = tuple(image.samples.shape)
    if shown.shape == shape:
        return _frame(shown, space, first)
    if shown.shape != tuple(shape[-1 - axis] for axis in sorted(space, reverse=True)):
        raise ValueError(f"the mask has the shape {shown.shape}, but the array has {shape}")
    return _frame(shown, [sorted(space).index(axis) for axis in space], [0] * len(space))


def _without_missing(array: Any, missing: list[float], valid: list[float], has_labels: bool) -> Any:
    """A missing value becomes NaN, or the label 0, since a float does not hold every label."""
    if not missing and valid == [-np.inf, np.inf]:
        return array
    dtype = array.dtype if has_labels else np.promote_types(array.dtype, np.float32)
    return array.map_blocks(functools.partial(_replaced, missing, valid, dtype), dtype=dtype)


def _replaced(
    missing: list[float], valid: list[float], dtype: np.dtype[Any], chunk: Any
) -> NDArray[Any]:
    found = _images.without_missing(chunk, missing, valid)
    return found.astype(dtype) if dtype.kind == "f" else np.where(np.isnan(found), 0, chunk)
