"""Joining pieces: a vertex on a seam belongs to the first piece that has its edge."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._mesh import Mesh
from ._piece import Index, Piece, Settings

if TYPE_CHECKING:
    from .._native import MeshArrays

# The earlier pieces that can share an edge with one.
EARLIER = [way for way in itertools.product((-1, 0, 1), repeat=3) if way < (0, 0, 0) and 0 in way]


def stitched(settings: Settings, pieces: Iterable[Piece]) -> Iterator[MeshArrays]:
    """Each piece's new vertices, and its faces with the indices of the joined mesh.

    Only the seams of the last layer of pieces are kept.
    """
    seams: dict[Index, tuple[NDArray[np.int64], NDArray[np.uint32]]] = {}
    total = 0
    for at, piece in zip(settings.indices(), pieces, strict=True):
        numbers = np.empty(len(piece.vertices), np.uint32)
        is_new = np.ones(len(piece.vertices), bool)
        for way in EARLIER:
            if seam := seams.get(tuple(np.add(at, way).tolist())):
                edges, known = seam
                places = np.searchsorted(edges, piece.edges).clip(max=len(edges) - 1)
                found = edges[places] == piece.edges
                numbers[piece.seam[found]] = known[places[found]]
                is_new[piece.seam[found]] = False
        new = np.flatnonzero(is_new)
        if total + len(new) >= 2**32:
            raise ValueError(
                "the mesh has more vertices than 32-bit indices can number; keep it in pieces"
            )
        numbers[new] = np.arange(total, total := total + len(new), dtype=np.uint32)
        if len(piece.seam):
            seams[at] = piece.edges, numbers[piece.seam]
        while seams and (oldest := next(iter(seams))) < (at[0] - 1, at[1] - 1, at[2]):
            del seams[oldest]
        normals = piece.normals.take(new, axis=0) if settings.normals else None
        yield piece.vertices.take(new, axis=0), numbers.take(piece.faces), normals


def joined(settings: Settings, pieces: Iterable[Piece]) -> Mesh:
    nothing = np.empty((0, 3), np.float32)
    parts = [(nothing, nothing.astype(np.uint32), nothing), *stitched(settings, pieces)]
    vertices, faces, normals = zip(*parts, strict=True)
    return Mesh(
        np.concatenate(vertices),
        np.concatenate(faces),
        np.concatenate(normals) if settings.normals else None,
    )
