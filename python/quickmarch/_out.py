"""The caller's arrays for a mesh."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from ._native import MeshArrays

NAMES = ("vertices", "faces", "normals")


class TooSmallError(ValueError):
    """The arrays in `out` cannot hold the mesh, which has this many `vertices` and `faces`."""

    def __init__(self, vertices: int, faces: int) -> None:
        super().__init__(vertices, faces)
        self.vertices = vertices
        self.faces = faces

    def __str__(self) -> str:
        return f"out is too small for {self.vertices} vertices and {self.faces} faces"


def arrays_in(out: Any, has_normals: bool) -> Sequence[Any]:
    """The vertices, the faces and perhaps the normals, from a sequence or from an earlier mesh."""
    if hasattr(out, "faces"):
        out = out.vertices, out.faces, out.normals
    if not isinstance(out, tuple | list):
        raise TypeError(f"out must be a mesh, or a tuple of its arrays, not {type(out).__name__}")
    arrays = out[:2] if len(out) == 3 and out[2] is None else out
    if len(arrays) != 2 + has_normals:
        wanted = "vertices, faces and normals" if has_normals else "vertices and faces, no normals"
        raise ValueError(f"out must have {wanted}")
    return arrays


def check(name: str, kind: str, size: int, shape: Sequence[int], is_writable_in_rows: bool) -> None:
    is_faces = name == "faces"
    if kind not in ("ui" if is_faces else "f") or size != 4:
        wanted = "uint32 or int32" if is_faces else "float32"
        raise TypeError(f"the {name} in out must be {wanted}")
    if len(shape) != 2 or shape[1] != 3:
        raise ValueError(
            f"the {name} in out must have 3 columns, but their shape is {tuple(shape)}"
        )
    if not is_writable_in_rows:
        raise ValueError(f"the {name} in out must be writable, and contiguous in C order")


def refuse_overlap() -> ValueError:
    return ValueError("the arrays in out must share no memory with each other or with the input")


def on_host(out: Any, has_normals: bool, inputs: Sequence[NDArray[Any] | None]) -> MeshArrays:
    arrays = arrays_in(out, has_normals)
    for name, array in zip(NAMES, arrays, strict=False):
        if not isinstance(array, np.ndarray):
            raise TypeError(f"the array is on the host, so the {name} in out must be a NumPy array")
        kind = array.dtype.kind if array.dtype.isnative else "V"
        check(name, kind, array.itemsize, array.shape, array.flags.carray)
    pairs = [(array, given) for array in arrays for given in inputs if given is not None]
    if any(np.may_share_memory(*pair) for pair in [*pairs, *combinations(arrays, 2)]):
        raise refuse_overlap()
    return arrays[0], arrays[1], arrays[2] if has_normals else None
