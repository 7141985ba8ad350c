"""A folder of pieces: `index.json`, and an `I-J-K.npz` for each chunk that is done."""

from __future__ import annotations

import json
import os
import pathlib
import uuid
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from .._arguments import Path
from .._hidden import hidden_in
from .._labels import LabelEntry
from ._piece import LEVEL, Piece, mesh_piece
from ._settings import Index, Settings

FORMAT = "quickmarch-pieces"
VERSION = 2
INDEX = "index.json"
DRAFTS = ".draft-"
# What reading a damaged archive can raise, besides OSError.
DAMAGE = (zipfile.BadZipFile, KeyError, ValueError, EOFError, NotImplementedError, RuntimeError)
# What the user calls the settings that have other names here.
OPTIONS = {"cuts": "shape or chunks", "masked": "mask", "uneven": "coordinates"}


@contextmanager
def replacing(path: pathlib.Path) -> Iterator[BinaryIO]:
    """Writes under a temporary name and renames, so a writer that dies leaves no half file."""
    draft = path.with_name(f"{DRAFTS}{uuid.uuid4().hex}")
    try:
        with draft.open("xb") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: pathlib.Path, content: object) -> None:
    with replacing(path) as file:
        file.write(json.dumps(content).encode())


def check_shared(path: pathlib.Path) -> None:
    if not path.exists():
        raise FileNotFoundError(f"a worker cannot see {path}; it must be on a shared disk")


@dataclass(frozen=True)
class Folder:
    path: pathlib.Path
    settings: Settings
    units: str | None
    table: dict[int, LabelEntry]
    version: int = VERSION

    @classmethod
    def open(cls, folder: Path) -> Folder:
        path = pathlib.Path(folder) / INDEX
        try:
            index = json.loads(path.read_bytes())
            if index["format"] != FORMAT:
                raise KeyError("format")
            if index["version"] in (1, VERSION):
                table = {
                    int(label): LabelEntry(entry["name"], entry["color"] and tuple(entry["color"]))
                    for label, entry in dict(index.get("table", {})).items()
                }
                settings = Settings(**index["settings"])
                return cls(path.parent, settings, index.get("units"), table, index["version"])
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{path} is damaged, or is no index of pieces: {error!r}") from None
        raise ValueError(
            f"{path} has version {index['version']}; this quickmarch reads 1 and {VERSION}"
        )

    def begun(self) -> Folder:
        """Writes the index of a new folder, or opens one that was begun with the same settings."""
        if not (self.path / INDEX).exists():
            self.path.mkdir(parents=True, exist_ok=True)
            if any(not name.startswith(".") for name in os.listdir(self.path)):
                raise ValueError(
                    f"{self.path} holds other files, and no {INDEX}; give an empty folder"
                )
            self.write_index()
        found = Folder.open(self.path)
        # How the seams are recognised is the folder's to say.
        own = self.settings._replace(by_edges=found.settings.by_edges)
        pairs = zip(Settings._fields, found.settings, own, strict=True)
        if others := [OPTIONS.get(name, name) for name, old, new in pairs if old != new]:
            raise ValueError(
                f"the pieces in {self.path} were made with other settings ({', '.join(others)}); "
                "give another folder"
            )
        return Folder(self.path, found.settings, self.units, self.table, found.version)

    def write_index(self) -> None:
        index = {
            "format": FORMAT,
            "version": VERSION,
            "settings": self.settings._asdict(),
            "units": self.units,
            "table": {label: entry._asdict() for label, entry in self.table.items()},
        }
        write_json(self.path / INDEX, index)

    def complete(self) -> None:
        """Removes the temporary files of any workers that died, and records the table and units."""
        for draft in self.path.glob(f"{DRAFTS}*"):
            draft.unlink(missing_ok=True)
        if self.version == VERSION and Folder.open(self.path) != self:
            self.write_index()

    def file(self, at: Index) -> pathlib.Path:
        return self.path / f"{'-'.join(map(str, at))}.npz"

    def missing(self) -> list[Index]:
        # An archive's directory comes last, so one that a crash has cut short has none.
        return [at for at in self.settings.indices() if not zipfile.is_zipfile(self.file(at))]

    def check_complete(self) -> None:
        if missing := self.missing():
            raise ValueError(f"{self.path} lacks {len(missing)} of its pieces; run extract again")

    def _stamp(self, at: Index) -> int:
        """Tells a piece from one that belongs elsewhere, or to a folder with other settings."""
        return zlib.crc32(json.dumps([at, self.settings]).encode())

    def _read(self, at: Index, names: Sequence[str]) -> list[Any]:
        try:
            with self.file(at).open("rb") as file, np.load(file) as arrays:
                if self.version > 1 and arrays["stamp"] != self._stamp(at):
                    raise ValueError("it was made for another folder")
                return [arrays[name] for name in names]
        except DAMAGE as error:
            raise ValueError(f"{self.file(at)} is damaged; run extract again") from error

    def read(self, at: Index) -> Piece:
        if self.version > 1:
            return Piece(*self._read(at, Piece._fields))
        vertices, normals, faces, seam, edges = self._read(at, Piece._fields[:5])
        ends = np.array([[len(vertices), len(faces)]])
        return Piece(vertices, normals, faces, seam, edges, np.array([str(LEVEL)]), ends)

    def pieces(self, is_wanted: Callable[[int], bool] | None = None) -> Iterator[Piece]:
        """In their order. An empty one stands in for each that has no label that is wanted."""
        self.check_complete()

        def piece(at: Index) -> Piece:
            if is_wanted and not any(is_wanted(int(it)) for it in self._read(at, ["labels"])[0]):
                return Piece.of({})
            return self.read(at)

        return map(piece, self.settings.indices())

    def _checksum(self, windows: Sequence[Any]) -> int:
        arrays = list(map(np.asarray, windows))
        if self.version > 1:
            arrays += [hidden for hidden in map(hidden_in, windows) if hidden is not None]
        total = 0
        for array in arrays:
            packed = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
            total = zlib.crc32(packed.data, total)
        return total

    def is_sound(self, at: Index, *windows: Any) -> bool:
        """Whether a piece can be read. Given its samples, it fails if it was made from others."""
        check_shared(self.path / INDEX)
        try:
            self.read(at)
            [checksum] = self._read(at, ["checksum"])
        except ValueError:
            return False
        if windows and checksum != self._checksum(windows):
            raise ValueError(
                f"the pieces in {self.path} were made from other samples; give another folder"
            )
        return True

    def make(self, at: Index, *windows: Any) -> None:
        """Meshes one piece and writes it to the folder."""
        check_shared(self.path / INDEX)
        piece = mesh_piece(self.settings, at, *windows)
        arrays: dict[str, Any] = piece._asdict()
        if self.version > 1:
            arrays["stamp"] = self._stamp(at)
        else:
            order = piece.edges.argsort()
            arrays |= {"seam": piece.seam[order], "edges": piece.edges[order]}
            del arrays["labels"], arrays["ends"]
        with replacing(self.file(at)) as file:
            np.savez(file, checksum=self._checksum(windows), **arrays)
