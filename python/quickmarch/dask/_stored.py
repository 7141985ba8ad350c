"""The meshes in a folder of pieces, as the user sees them."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import ClassVar

from .. import _labels, _native
from .._arguments import Path
from .._labels import LabelEntry, Selection
from .._mesh import Mesh, units_for_3mf
from .._streaming import GAP, check_holds_parts
from ._piece import LEVEL
from ._seams import joined, stitched
from ._settings import Settings
from ._store import Folder


def level_mesh(meshes: dict[int, Mesh], settings: Settings, units: str | None) -> Mesh:
    """The one mesh of a level, which is empty if there is no piece at all."""
    return meshes.get(LEVEL) or Mesh([], [], [] if settings.normals else None, units)


class StoredPieces:
    _has_labels: ClassVar[bool]

    def __init__(self, folder: Path) -> None:
        self._store = Folder.open(folder)
        self.folder = self._store.path
        self.units = self._store.units
        if self._store.settings.has_labels != self._has_labels:
            kind = (
                "a level; open it with Pieces"
                if self._has_labels
                else "labels; open it with LabelPieces"
            )
            raise ValueError(f"{self.folder} holds the pieces of {kind}")

    def __repr__(self) -> str:
        return f"quickmarch.dask.{type(self).__name__}({str(self.folder)!r})"

    def _units_for(self, path: Path, units: str | None) -> str | None:
        if units is None and self.units and os.fsdecode(path).lower().endswith(".3mf"):
            return units_for_3mf(path, {self.units})
        return units


class Pieces(StoredPieces):
    """The pieces of a mesh in a folder, as `quickmarch.dask.extract(…, out=folder)` writes them."""

    _has_labels = False

    def __iter__(self) -> Iterator[Mesh]:
        """Each piece by itself, with its own copy of the vertices on its seams."""
        for piece in self._store.pieces():
            normals = piece.normals if self._store.settings.normals else None
            yield Mesh(piece.vertices, piece.faces, normals, self.units)

    def join(self, path: Path, *, units: str | None = None) -> None:
        """Writes one file, with one piece in memory at a time."""
        settings = self._store.settings
        spool = _native.Spool(path, settings.normals)
        for _, arrays in stitched(settings, self._store.pieces()):
            spool.append(arrays)
        _native.write_spools(path, [("mesh", spool)], self._units_for(path, units))

    def load(self) -> Mesh:
        """The whole mesh, in memory."""
        settings = self._store.settings
        meshes = joined(stitched(settings, self._store.pieces()), self.units, {})
        return level_mesh(meshes, settings, self.units)


class LabelPieces(StoredPieces):
    """The pieces of labels in a folder, as `extract_labels(…, out=folder)` writes them."""

    _has_labels = True

    @property
    def table(self) -> dict[int, LabelEntry]:
        """The names and colours that the labels were given."""
        return dict(self._store.table)

    def __iter__(self) -> Iterator[dict[int, Mesh]]:
        """Each piece by itself: the part that each label has in it."""
        for piece in self._store.pieces():
            parts = ((label, part._arrays()) for label, part in piece.parts())
            yield joined(parts, self.units, self._store.table)

    def _stitched(self, labels: Selection | None) -> Iterator[tuple[int, _native.MeshArrays]]:
        ranges = _labels.ranges(labels, _labels.names_in(self._store.table))
        if ranges is None:
            return stitched(self._store.settings, self._store.pieces())
        singles = {first for first, last in ranges if first == last}
        longer = [(first, last) for first, last in ranges if first < last]

        def is_wanted(label: int) -> bool:
            return label in singles or any(first <= label <= last for first, last in longer)

        parts = stitched(self._store.settings, self._store.pieces(is_wanted))
        return (part for part in parts if is_wanted(part[0]))

    def join(
        self,
        path: Path,
        labels: Selection | None = None,
        *,
        units: str | None = None,
        one_object: bool = False,
    ) -> None:
        """Writes all labels, or some, with one piece in memory at a time.

        With `{}` in the path, each gets a file of its own. Otherwise they are objects of one file.
        `units` and `one_object` are those of `quickmarch.save`.
        """
        name = os.fsdecode(path)
        if one_object:
            check_holds_parts(name)
        empty = _native.Spool(name.replace(GAP, "1"), self._store.settings.normals)
        spools = {}
        for label, arrays in self._stitched(labels):
            if label not in spools:
                spools[label] = empty.sibling()
            spools[label].append(arrays)
        units = self._units_for(name, units)
        named = {}
        for label in sorted(spools):
            own, spools[label].color = self._store.table.get(label, LabelEntry())
            named[label] = own or str(label), spools[label]
        if GAP not in name:
            _native.write_spools(name, list(named.values()), units, bool(one_object))
            return
        for label, one in named.items():
            _native.write_spools(name.replace(GAP, str(label)), [one], units)

    def load(self, labels: Selection | None = None) -> dict[int, Mesh]:
        """The whole mesh of each label, or of some, in memory."""
        return joined(self._stitched(labels), self.units, self._store.table)


def join(folder: Path, path: Path, *, units: str | None = None, one_object: bool = False) -> None:
    """Streams the pieces in a folder into one .ply, .stl, .obj, .glb, .3mf or .vtp file.

    With `{}` in the path, each label gets a file of its own. `units` and `one_object` are those of
    `quickmarch.save`.
    """
    if one_object:
        check_holds_parts(os.fsdecode(path))
    if Folder.open(folder).settings.has_labels:
        LabelPieces(folder).join(path, units=units, one_object=one_object)
    else:
        Pieces(folder).join(path, units=units)
