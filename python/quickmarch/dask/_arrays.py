"""Small operations on the arrays of meshes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._mesh import Mesh, of_blocks


def concatenated(meshes: Sequence[Mesh]) -> Mesh:
    """Side by side, with no vertex shared. It has normals if all of them have."""
    if len(meshes) < 2:
        return meshes[0] if meshes else Mesh([], [])
    ends = np.cumsum([len(mesh.vertices) for mesh in meshes]).tolist()
    if ends[-1] >= 2**32:
        raise ValueError("a piece has more vertices than 32-bit indices can number")
    faces = [mesh.faces + np.uint32(at) for mesh, at in zip(meshes, [0, *ends], strict=False)]
    normals = [mesh.normals for mesh in meshes if mesh.normals is not None]
    vertices = np.concatenate([mesh.vertices for mesh in meshes])
    all_normals = np.concatenate(normals) if len(normals) == len(meshes) else None
    return of_blocks((vertices, np.concatenate(faces), all_normals))


def with_faces(
    count: int, faces: NDArray[np.uint32]
) -> tuple[NDArray[np.uint32], NDArray[np.intp]]:
    """The faces, numbered among those of `count` vertices that they use; and those vertices."""
    is_used = np.zeros(count, bool)
    is_used[faces.ravel()] = True
    used = np.flatnonzero(is_used)
    numbers = np.empty(count, np.uint32)
    numbers[used] = np.arange(len(used), dtype=np.uint32)
    return numbers.take(faces), used


def as_keys(*columns: NDArray[Any]) -> NDArray[np.bytes_]:
    """The bytes of each row of some arrays, as one value that can be sorted."""
    rows = np.hstack([np.ascontiguousarray(part).view(np.uint8) for part in columns])
    return rows.view(f"S{rows.shape[1]}").ravel()


def look_up(
    known: NDArray[Any], wanted: NDArray[Any]
) -> tuple[NDArray[np.bool_], NDArray[np.intp]]:
    """Which keys are among some sorted ones, and where those are."""
    if not len(known):
        return np.zeros(len(wanted), bool), np.empty(0, np.intp)
    places = known.searchsorted(wanted).clip(max=len(known) - 1)
    is_found = known[places] == wanted
    return is_found, places[is_found]
