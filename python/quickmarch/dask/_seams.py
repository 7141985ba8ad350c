"""Joining pieces: a vertex on a seam belongs to the first piece that has it."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._labels import LabelEntry
from .._mesh import Mesh
from ._arrays import as_keys, look_up
from ._piece import Piece
from ._settings import Index, Settings

if TYPE_CHECKING:
    from .._native import MeshArrays

# The earlier pieces that can share an edge with one.
EARLIER = [way for way in itertools.product((-1, 0, 1), repeat=3) if way < (0, 0, 0) and 0 in way]


def _seam(piece: Piece, ids: list[int]) -> tuple[NDArray[np.uint32], NDArray[np.bytes_]]:
    """The vertices of the seam, in the order of the keys that they have in every piece."""
    parts = piece.ends[:, 0].searchsorted(piece.seam, "right")
    place = piece.edges[:, None] if len(piece.edges) else piece.vertices[piece.seam]
    keys = as_keys(place, np.array(ids, np.uint32)[parts, None])
    order = keys.argsort()
    return piece.seam[order], keys[order]


def stitched(settings: Settings, pieces: Iterable[Piece]) -> Iterator[tuple[int, MeshArrays]]:
    """Each part's label and new vertices, and its faces with the indices of the joined mesh.

    Only the seams of the last layer of pieces are kept.
    """
    seams: dict[Index, tuple[NDArray[np.bytes_], NDArray[np.uint32]]] = {}
    ids: dict[int, int] = {}
    totals = collections.Counter[int]()
    for at, piece in zip(settings.indices(), pieces, strict=True):
        ranges = list(piece.ranges())
        seam, keys = _seam(piece, [ids.setdefault(label, len(ids)) for label, _, _ in ranges])
        numbers = np.empty(len(piece.vertices), np.uint32)
        is_new = np.ones(len(piece.vertices), bool)
        for way in EARLIER if len(seam) else ():
            if earlier := seams.get(tuple(np.add(at, way).tolist())):
                is_found, places = look_up(earlier[0], keys)
                numbers[seam[is_found]] = earlier[1][places]
                is_new[seam[is_found]] = False

        for label, vertices, faces in ranges:
            new = np.flatnonzero(is_new[vertices]) + vertices.start
            first = totals[label]
            totals[label] += len(new)
            if totals[label] >= 2**32:
                raise ValueError(
                    "the mesh has more vertices than 32-bit indices can number; keep it in pieces"
                )
            numbers[new] = np.arange(first, totals[label], dtype=np.uint32)
            positions = piece.vertices.take(new, axis=0)
            normals = piece.normals.take(new, axis=0) if settings.normals else None
            yield label, (positions, numbers.take(piece.faces[faces]), normals)

        if len(seam):
            seams[at] = keys, numbers[seam]
        while seams and (oldest := next(iter(seams))) < (at[0] - 1, at[1] - 1, at[2]):
            del seams[oldest]


def joined(
    parts: Iterable[tuple[int, MeshArrays]], units: str | None, table: dict[int, LabelEntry]
) -> dict[int, Mesh]:
    """The mesh of each label, from what `stitched` gives. The labels rise."""
    collected = collections.defaultdict(list)
    for label, arrays in parts:
        collected[label].append(arrays)
    meshes = {}
    for label in sorted(collected):
        vertices, faces, normals = zip(*collected.pop(label), strict=True)
        all_normals = None if normals[0] is None else np.concatenate(normals)
        meshes[label] = Mesh(np.concatenate(vertices), np.concatenate(faces), all_normals, units)
        meshes[label].name, meshes[label].color = table.get(label, LabelEntry())
    return meshes
