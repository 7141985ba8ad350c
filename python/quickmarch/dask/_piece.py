"""The mesh of one chunk's cells."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _arguments, _native
from .._hidden import continued, hidden_in, zeroed
from .._mesh import Mesh, of_blocks
from ._arrays import concatenated, with_faces
from ._finishing import finished
from ._settings import Index, Settings
from ._window import Window, is_coarse, position_error

if TYPE_CHECKING:
    from .._native import PlacedPart

# What the surface of a level is numbered as, where labels have their own numbers.
LEVEL = 1


class Piece(NamedTuple):
    """The *parts* that some labels have in one chunk, one after another. A level has one part."""

    vertices: NDArray[np.float32]
    normals: NDArray[np.float32]
    """Empty if there are none."""
    faces: NDArray[np.uint32]
    seam: NDArray[np.uint32]
    """The vertices that a neighbour may have too."""
    edges: NDArray[np.int64]
    """The global index of the edge that each of those is on, if they go by their edges."""
    labels: NDArray[np.str_]
    """In decimals, since no one type of number holds all labels."""
    ends: NDArray[np.int64]
    """For each part, where its vertices and its faces end."""

    @classmethod
    def of(cls, parts: dict[int, Mesh]) -> Piece:
        """Without a seam."""
        whole = concatenated(list(parts.values()))
        sizes = [(len(mesh.vertices), len(mesh.faces)) for mesh in parts.values()]
        return cls(
            whole.vertices,
            whole.vertices[:0] if whole.normals is None else whole.normals,
            whole.faces,
            np.empty(0, np.uint32),
            np.empty(0, np.int64),
            np.array([str(label) for label in parts], np.str_),
            np.array(sizes, np.int64).reshape(-1, 2).cumsum(axis=0),
        )

    def ranges(self) -> Iterator[tuple[int, slice, slice]]:
        """Each part's label, vertices and faces."""
        ends = self.ends.tolist()
        for label, first, end in zip(self.labels.tolist(), [(0, 0), *ends], ends, strict=False):
            yield int(label), slice(first[0], end[0]), slice(first[1], end[1])

    def parts(self) -> Iterator[tuple[int, Mesh]]:
        for label, vertices, faces in self.ranges():
            normals = self.normals[vertices] if len(self.normals) else None
            own = self.faces[faces] - np.uint32(vertices.start)
            yield label, of_blocks((self.vertices[vertices], own, normals))


def mesh_piece(settings: Settings, at: Index, block: Any, given_mask: Any = None) -> Piece:
    window = Window(settings, at)
    samples = _arguments.samples(zeroed(block) if settings.has_labels else block, "a chunk")
    if samples.shape != window.shape:
        raise ValueError(f"the chunks at {at} have other shapes than their array declares")
    mask = None if given_mask is None else np.abs(np.asarray(zeroed(given_mask))) > 0
    if not settings.has_labels:
        # Only the chunk's own cells are meshed. The samples around them serve the normals.
        shown = True if mask is None else mask[window.cells]
        mask = np.zeros_like(samples, bool)
        mask[window.cells] = shown
        # An array may have masked chunks without declaring it.
        if (hidden := hidden_in(block)) is not None:
            mask &= ~hidden
            samples = continued(samples, hidden)

    piece = _extracted(settings, window.placed(samples), mask, settings.normals)
    indices = None
    if len(piece.faces) and (settings.by_edges or (settings.has_labels and is_coarse(settings))):
        # Positions do not tell the cells here, so the vertices are made again, in indices.
        local = _extracted(settings, window.unplaced(samples), mask, False).vertices
        indices = local.astype(np.float64) + window.start
    places = window.on_grid(piece.vertices) if indices is None else window.places_of(indices)

    # Labels are meshed in all of the window, because a mask would have them meshed one at a time.
    if settings.has_labels:
        piece, kept = _with_only(piece, window.owns(places, piece.faces))
        places = places[kept]
        indices = None if indices is None else indices[kept]
    if settings.finishes:
        piece = Piece.of({label: finished(mesh, window) for label, mesh in piece.parts()})
        reach = max(window.near.max(), 2 * position_error(settings))
        is_near = window.near_cuts(window.on_grid(piece.vertices), reach)
        return piece._replace(seam=np.flatnonzero(is_near).astype(np.uint32))

    seam = np.flatnonzero(window.near_cuts(places)).astype(np.uint32)
    if indices is None:
        return piece._replace(seam=seam)
    return piece._replace(seam=seam, edges=_edges(indices[seam], settings.sides))


def _extracted(
    settings: Settings, samples: PlacedPart, mask: NDArray[Any] | None, normals: bool
) -> Piece:
    job = _arguments.options(settings.inside, settings.close, normals, settings.method, "cpu", 1)
    if settings.iso is not None:
        return Piece.of({LEVEL: of_blocks(_native.extract(samples, settings.iso, job, mask))})
    only = None if settings.labels is None else [(first, last) for first, last in settings.labels]
    found = _native.extract_labels(samples, only, job, mask)
    return Piece.of({label: of_blocks(blocks) for label, blocks in found})


def _with_only(piece: Piece, is_kept: NDArray[np.bool_]) -> tuple[Piece, NDArray[np.intp]]:
    """With only some faces, and the vertices and parts that they use. Also gives those vertices."""
    chosen = np.flatnonzero(is_kept)
    faces, used = with_faces(len(piece.vertices), piece.faces.take(chosen, axis=0))
    ends = np.c_[used.searchsorted(piece.ends[:, 0]), chosen.searchsorted(piece.ends[:, 1])]
    has_faces = np.diff(ends[:, 1], prepend=0) > 0
    smaller = piece._replace(
        vertices=piece.vertices.take(used, axis=0),
        normals=piece.normals.take(used, axis=0) if len(piece.normals) else piece.normals,
        faces=faces,
        labels=piece.labels[has_faces],
        ends=ends[has_faces],
    )
    return smaller, used


def _edges(indices: NDArray[np.float64], sides: Sequence[int]) -> NDArray[np.int64]:
    """The edge that each vertex is on. Two of its three indices are whole."""
    # A cap lies before the first sample, so indices are counted from -1.
    shape = *(side + 1 for side in sides), 3
    if math.prod(shape) >= 2**63:
        raise ValueError("the volume has more edges than 64 bits can number")
    whole = np.floor(indices)
    corner = whole.astype(np.int64) + 1
    edges = np.ravel_multi_index((*corner.T, np.argmax(indices != whole, axis=1)), shape)
    return np.asarray(edges, np.int64)
