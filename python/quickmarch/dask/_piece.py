"""The mesh of one chunk's cells."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _arguments, _native
from .._hidden import continued, hidden_in, zeroed
from .._mesh import of_blocks

# The samples around a chunk that its window holds: one ends its last cell, and one on each side is
# for the normals.
BEFORE = 1
AFTER = 2

Index = tuple[int, ...]


class Settings(NamedTuple):
    """Everything that decides the pieces, apart from the samples."""

    iso: float
    index_to_world: list[list[float]]
    close: bool
    normals: bool
    inside: str
    method: str
    masked: bool
    dtype: str
    cuts: list[list[int]]

    def indices(self) -> Iterator[Index]:
        return itertools.product(*(range(len(cuts) - 1) for cuts in self.cuts))


class Piece(NamedTuple):
    vertices: NDArray[np.float32]
    normals: NDArray[np.float32]
    """Empty if there are none."""
    faces: NDArray[np.uint32]
    seam: NDArray[np.uint32]
    """The vertices that a neighbour may have too."""
    edges: NDArray[np.int64]
    """The global index of the edge that each of those is on, rising."""


def mesh_piece(settings: Settings, at: Index, window: Any, given_mask: Any = None) -> Piece:
    samples = _arguments.samples(window, "a chunk")
    sides = [cuts[-1] for cuts in settings.cuts]
    own = [cuts[n : n + 2] for cuts, n in zip(settings.cuts, at, strict=True)]
    start = [max(first - BEFORE, 0) for first, _ in own]
    planes = [(first - low, end - low) for (first, end), low in zip(own, start, strict=True)]
    expected = tuple(
        min(end + AFTER, side) - low for (_, end), side, low in zip(own, sides, start, strict=True)
    )
    if samples.shape != expected:
        raise ValueError(f"the chunks at {at} have other shapes than their array declares")

    # Only the chunk's own cells are meshed. The samples around them serve the normals.
    cells = tuple(slice(first, end + 1) for first, end in planes)
    mask = np.zeros_like(samples, bool)
    mask[cells] = True if given_mask is None else np.abs(np.asarray(zeroed(given_mask))[cells]) > 0
    # An array may have masked chunks without declaring it.
    if (hidden := hidden_in(window)) is not None:
        mask &= ~hidden
        samples = continued(samples, hidden)

    def extract(placing: Any, normals: bool) -> Any:
        options = _arguments.options(
            settings.inside, settings.close, normals, settings.method, "cpu", 1
        )
        return of_blocks(_native.extract((samples, placing), settings.iso, options, mask))

    mesh = extract((settings.index_to_world, (1, 0), None, start), settings.normals)
    # The same vertices in the window's own indices, where two of three coordinates are whole.
    local = extract(None, False).vertices if len(mesh.vertices) else mesh.vertices
    is_shared = np.zeros(len(local), bool)
    for column, (first, end) in zip(local.T, planes, strict=True):
        is_shared |= (column == first) | (column == end)
    seam = np.flatnonzero(is_shared).astype(np.uint32)
    whole = np.floor(local[seam])
    # A cap lies before the first sample, so indices are counted from -1.
    shape = *(side + 1 for side in sides), 3
    if math.prod(shape) >= 2**63:
        raise ValueError("the volume has more edges than 64 bits can number")
    corner = whole.astype(np.int64) + np.add(start, 1)
    edges = np.ravel_multi_index((*corner.T, np.argmax(local[seam] != whole, axis=1)), shape)
    order = np.argsort(edges)
    normals = mesh.vertices[:0] if mesh.normals is None else mesh.normals
    return Piece(mesh.vertices, normals, mesh.faces, seam[order], edges[order].astype(np.int64))
