"""Having Dask make the pieces, in memory or in a folder."""

from __future__ import annotations

import functools
import pathlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dask
from numpy.typing import ArrayLike

from .. import _arguments
from .._arguments import Path
from .._mesh import Mesh
from ._chunks import windows_of
from ._piece import mesh_piece
from ._request import Request
from ._seams import joined, stitched
from ._settings import Index, Settings
from ._sources import source_of
from ._store import Folder
from ._window import FINE_FOR_FINISHING, is_coarse, position_error

library: Any = dask


def for_each(work: Callable[..., Any], arguments: Mapping[Index, Sequence[Any]]) -> tuple[Any, ...]:
    """Has the workers call it with each piece's index and arguments."""
    # Dask searches each argument for tasks, but does not look inside a partial.
    task = library.delayed(functools.partial(work))
    tasks = [task(at, *own) for at, own in arguments.items()]
    return tuple(library.compute(*tasks, traverse=False))


class Run:
    def __init__(self, request: Request, array: Any, spacing: ArrayLike, has_labels: bool) -> None:
        self.request = request
        rows = _arguments.matrix(spacing, request.origin, request.transform)
        choice = {"series": request.series, "frame": request.frame, "axes": request.axes}
        self.source = source_of(array, request.mask, rows, choice, has_labels)
        self.cuts, self.blocks = windows_of(self.source.samples, self.source.mask, has_labels)

    def settings(self, **surface: Any) -> Settings:
        """`surface` has the fields that differ between a level and labels."""
        source, request = self.source, self.request
        settings = Settings(
            index_to_world=[[float(entry) for entry in row] for row in source.index_to_world],
            method=request.method,
            masked=source.mask is not None,
            dtype=source.samples.dtype.name,
            cuts=self.cuts,
            scale=source.scale,
            uneven=source.uneven,
            smooth=request.smooth,
            simplify=None if request.simplifies_joined else request.simplify,
            max_error=None if request.simplifies_joined else request.max_error,
            remesh=request.remesh,
            **surface,
        )
        # Finishing numbers the vertices anew, so after it only their positions are left to go by.
        if settings.finishes and (error := position_error(settings)) > FINE_FOR_FINISHING:
            raise ValueError(
                f"this far from the origin, 32-bit positions are only good to {error:.2f} of a "
                "cell, so finished pieces would not meet; give a nearer origin"
            )
        return settings._replace(by_edges=is_coarse(settings) and not settings.finishes)

    def in_memory(self, settings: Settings) -> dict[int, Mesh]:
        pieces = for_each(functools.partial(mesh_piece, settings), self.blocks)
        return joined(stitched(settings, pieces), self.source.units, self.source.table)

    def in_folder(self, settings: Settings, out: Path) -> pathlib.Path:
        """Makes the pieces that the folder lacks."""
        path = pathlib.Path(out).absolute()
        folder = Folder(path, settings, self.source.units, self.source.table).begun()
        missing = set(folder.missing())
        # Those that are there are checked before any is made, so a folder never mixes two volumes.
        there = {
            at: windows if self.request.check_samples else ()
            for at, windows in self.blocks.items()
            if at not in missing
        }
        are_sound = for_each(folder.is_sound, there)
        missing.update(at for at, is_sound in zip(there, are_sound, strict=True) if not is_sound)
        for_each(folder.make, {at: self.blocks[at] for at in sorted(missing)})
        folder.complete()
        return path
