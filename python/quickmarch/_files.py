"""Reading volumes, meshes and particles."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _arguments, _native
from ._arguments import Path
from ._mesh import VECTORS, Mesh, of_blocks
from ._volume import Volume


def _warn(path: Path, messages: list[str]) -> None:
    for message in messages:
        warnings.warn(f"{path}: {message}", stacklevel=3)


def read(
    path: Path,
    *,
    series: str | int | None = None,
    frame: int | None = None,
    space: Literal["world", "index", "ras", "lps"] = "world",
    allow_outside: bool = False,
    dims: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    offset: int | None = None,
) -> Volume:
    """Reads a file or a folder in any format that the command reads.

    Anything doubtful in the file gives a warning.
    The samples are read-only, and those of a large uncompressed file are mapped. `dims`, `dtype`
    (with its byte order) and `offset` describe a raw file.
    """
    kind = None if dtype is None else np.dtype(dtype)
    if dims is not None and len(dims) != 3:
        raise ValueError(f"dims must be 3 numbers, not {len(dims)}")
    raw = (
        None if dims is None else [_arguments.count(side, "a side") for side in dims],
        None if kind is None else kind.name,
        None if kind is None else kind.str[0] == ">",
        None if offset is None else _arguments.count(offset, "offset", most=2**63),
    )
    name = None if series is None else str(series)
    number = None if frame is None else _arguments.count(frame, "frame")
    found = _native.read_volume(path, name, number, space, bool(allow_outside), raw)
    _warn(path, found.pop("warnings"))
    block, stored, order, shape, strides, start = found.pop("samples")
    code = "?" if stored == "bool" else f"{order}{stored[0]}{int(stored[1:]) // 8}"
    samples: NDArray[Any] = np.ndarray(shape, code, np.frombuffer(block, np.uint8), start, strides)
    for key in ("index_to_world", "slice_origins"):
        found[key] = found[key] and np.array(found[key])
    return Volume(samples, scale=tuple(found.pop("scale")), **found)


def read_mesh(path: Path) -> Mesh:
    """Reads .ply, .stl, .obj, .glb, .3mf or .vtp, with all its objects joined."""
    return of_blocks(_native.read_mesh(path))


def read_particles(path: Path) -> tuple[NDArray[np.float32], NDArray[np.float32] | None]:
    """The positions in a file of particles, and their radii if it has any."""
    positions, radii, messages = _native.read_particles(path)
    _warn(path, messages)
    sizes = None if radii is None else np.frombuffer(radii, np.float32)
    return np.frombuffer(positions, VECTORS), sizes
