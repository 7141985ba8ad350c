"""Reading volumes, meshes and particles."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _arguments, _channels, _images, _labels, _native, _streams
from ._arguments import Path
from ._mesh import VECTORS, Mesh, of_blocks
from ._streams import Readable
from ._volume import Volume, with_arrays


def warn_of(path: Path, messages: list[str]) -> None:
    for message in messages:
        warnings.warn(f"{path}: {message}", stacklevel=3)


def volume_options(
    series: str | int | None = None,
    frame: int | None = None,
    allow_outside: bool = False,
    mmap: bool = True,
    dims: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    offset: int | None = None,
    axes: str | None = None,
    labels: bool | None = None,
) -> dict[str, Any]:
    """The arguments of `read`, as the native module takes them."""
    is_bfloat = str(getattr(dtype, "__name__", dtype)) == "bfloat16"
    kind = None if dtype is None else np.dtype("<u2" if is_bfloat else dtype)
    if dims is not None and len(dims) != 3:
        raise ValueError(f"dims must be 3 numbers, not {len(dims)}")
    return {
        "series": None if series is None else str(series),
        "frame": None if frame is None else _arguments.count(frame, "frame"),
        "axes": None if axes is None else str(axes),
        "labels": None if labels is None else bool(labels),
        "allow_outside": bool(allow_outside),
        "mmap": bool(mmap),
        "dims": None if dims is None else [_arguments.count(side, "a side") for side in dims],
        "dtype": None if kind is None else "bfloat16" if is_bfloat else kind.name,
        "is_big_endian": None if kind is None else kind.str[0] == ">",
        "offset": None if offset is None else _arguments.count(offset, "offset", most=2**63),
    }


def read(
    path: Path | Readable | Any,
    *,
    series: str | int | None = None,
    frame: int | None = None,
    axes: str | None = None,
    labels: bool | None = None,
    space: Literal["world", "index", "ras", "lps"] = "world",
    allow_outside: bool = False,
    dims: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    offset: int | None = None,
    mmap: bool = True,
) -> Volume:
    """Reads a file, a folder or a binary file object, in any format that the command reads.

    It also takes an image of SimpleITK, ITK, nibabel, xarray, VTK or PyVista, with its place in the
    world, or a NumPy array. `axes` names the stored axes, the slowest first, as in "czyx".

    With `labels=True` it is read as a segmentation: channels, colours or a folder's masks become
    labels, and an OME-Zarr image gives way to its labels. With False, a file's own values are read.

    The samples of a file are read-only. Those of a large uncompressed file are mapped into memory;
    with `mmap=False` they are copied, so the file may then change. `dims`, `dtype` (with its byte
    order) and `offset` describe a raw file. Anything doubtful about the file gives a warning. NumPy
    has no bfloat16, so such samples are copied to float32.
    """
    options = volume_options(series, frame, allow_outside, mmap, dims, dtype, offset, axes, labels)
    name: Path
    if _images.describer(path):
        if (dims, dtype, offset) != (None, None, None):
            raise ValueError("dims=, dtype= and offset= are for raw files only")
        name = f"the {type(path).__name__}"
        layers, found = _read_image(path, name, space, options)
    else:
        name, data = _streams.source(path)
        layers, found = _read_file(name, data, space, options)
    warn_of(name, found.pop("warnings"))
    found |= {"scale": tuple(found["scale"]), "labels": _labels.of_rows(found["labels"])}
    found["_has_unasked_frames"] = found["frames"] > 1 and frame is None and labels is None
    return Volume(layers[0], more_layers=tuple(layers[1:]), **with_arrays(found))


def as_source(source: Any) -> Any:
    """Reads an image that is not also an array."""
    return read(source) if _images.needs_reading(source) else source


def _code(stored: str) -> str:
    """NumPy's name for one of the library's types of sample, or for the bits of bfloat16."""
    bits = "u16" if stored == "bf16" else stored
    return "?" if bits == "bool" else f"{bits[0]}{int(bits[1:]) // 8}"


def _read_file(
    name: Path, data: bytes | None, space: str, options: dict[str, Any]
) -> tuple[list[NDArray[Any]], dict[str, Any]]:
    found = _native.read_volume((name, data), space, options)
    layers = []
    for block, stored, order, shape, strides, start in found.pop("layers"):
        buffer = np.frombuffer(block, np.uint8)
        samples: NDArray[Any] = np.ndarray(shape, order + _code(stored), buffer, start, strides)
        layers.append(_arguments.widened(samples) if stored == "bf16" else samples)
    return layers, found


def _read_image(
    source: object, name: str, space: str, options: dict[str, Any]
) -> tuple[list[NDArray[Any]], dict[str, Any]]:
    has_chosen = False

    def choose(arrays: list[tuple[str, str]], usual: int | None) -> int:
        nonlocal has_chosen
        has_chosen = True
        return _native.choose_array(name, arrays, usual, options)

    describe = _images.describer(source)
    assert describe
    image = describe(source, choose)
    if options["series"] is not None and not has_chosen:
        raise ValueError(f"{name} holds one array, so series= does not apply")
    found = _native.place_image(name, image.as_json(), space, options)
    stored, axes, first, missing, valid = found.pop("samples")
    wants_channels = options["labels"] and options["frame"] is None
    if wants_channels and (data := _channels.as_npy(image, axes, tuple(found["scale"]))):
        layers, own = _read_file(name, data, "world", volume_options(axes="xyzc", labels=True))
        found["warnings"] += own["warnings"]
        return layers, found | {key: own[key] for key in ("scale", "frames", "labels")}
    samples = _images.frame_of(image, axes, first)
    # `_Unsigned` changes the sign of the type.
    samples = samples.view(samples.dtype.str[0] + _code(stored))
    return [_images.without_missing(samples, missing, valid)], found


def read_mesh(path: Path | Readable, *, mmap: bool = True) -> Mesh:
    """Reads .ply, .stl, .obj, .glb, .3mf or .vtp, with all its objects joined."""
    return of_blocks(_native.read_mesh(_streams.source(path), bool(mmap)))


def read_particles(
    path: Path | Readable, *, frame: int | None = None, mmap: bool = True
) -> tuple[NDArray[np.float32], NDArray[np.float32] | None]:
    """The positions in a file of particles, and their radii if it has any.

    frame: one of several in a LAMMPS dump or an XYZ file, counted from 0.
    """
    name, data = _streams.source(path)
    frame = None if frame is None else _arguments.count(frame, "frame")
    positions, radii, messages = _native.read_particles((name, data), bool(mmap), frame)
    warn_of(name, messages)
    sizes = None if radii is None else np.frombuffer(radii, np.float32)
    return np.frombuffer(positions, VECTORS), sizes
