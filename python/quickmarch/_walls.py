"""The labels of a segmentation, with shared walls."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _native, _streams
from ._arguments import Path
from ._labels import Selection, Table
from ._mesh import Mesh, of_blocks, save
from ._segmentation import Segmentation
from ._streams import Writable
from ._volume import Volume


class Walls(Mapping[int, Mesh]):
    """Maps each label to its solid. Neighbours have the very same triangles where they meet.

    `mesh` has each of those triangles once, and `sides` has the label that it faces out of and the
    one that it faces into, with 0 for the background. Finishing a part alone would open its walls,
    so `extract_walls` takes the steps.
    """

    def __init__(self, native: _native.Walls, parts: dict[int, Mesh]) -> None:
        self._native = native
        # It has the labels of which nothing is left too.
        self._all = parts
        self._parts = {label: mesh for label, mesh in parts.items() if len(mesh.faces)}

    def __getitem__(self, label: int) -> Mesh:
        return self._parts[label]

    def __iter__(self) -> Iterator[int]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def __repr__(self) -> str:
        return f"<quickmarch.Walls: {len(self):,} labels>"

    def __reduce__(self) -> tuple[Any, ...]:
        raise TypeError("Walls cannot be pickled; dict(walls), walls.mesh and walls.sides can")

    @cached_property
    def _arrays(self) -> tuple[Mesh, NDArray[Any]]:
        blocks, sides = self._native.arrays()
        first = next(iter(self._all.values()), None)
        mesh = of_blocks(blocks) if first is None else of_blocks(blocks, first.units, first.shift)
        for kind in np.int64, np.uint64:
            if all(np.iinfo(kind).min <= label <= np.iinfo(kind).max for label in self):
                return mesh, np.frombuffer(sides, kind).reshape(-1, 2)
        raise OverflowError("no integer type of NumPy holds all the labels")

    @property
    def mesh(self) -> Mesh:
        return self._arrays[0]

    @property
    def sides(self) -> NDArray[Any]:
        return self._arrays[1]

    @cached_property
    def contacts(self) -> dict[tuple[int, int], float]:
        """The area of the wall between each two labels that touch, the lower label first."""
        return dict(self._native.contacts())

    def save(
        self,
        path: Path | Writable,
        *,
        units: str | None = None,
        format: str | None = None,
        one_object: bool = False,
    ) -> None:
        """A .ply or .vtp file gets each wall once, with its two labels. Others get the parts.

        The options are those of `quickmarch.save`.
        """
        is_path = isinstance(path, str | os.PathLike)
        name = path if isinstance(path, str | os.PathLike) else _streams.output_name(path, format)
        if not self._native.fit(name) or one_object or (is_path and format is not None):
            save(path, self, units=units, format=format, one_object=one_object)
        elif isinstance(path, str | os.PathLike):
            self._native.write(path)
        else:
            _streams.write_all(path, self._native.encode(name))

    def _write_contacts(self, table: Path, names: Mapping[int, str], units: str | None) -> None:
        self._native.write_contacts(table, [names.get(label, "") for label in self._all], units)


def extract_walls(
    array: ArrayLike | Volume,
    labels: Selection | None = None,
    spacing: ArrayLike = (1, 1, 1),
    normals: bool = True,
    *,
    origin: ArrayLike | None = None,
    transform: ArrayLike | None = None,
    threads: int | None = None,
    center: bool = False,
    table: Table | None = None,
    smooth: int = 0,
    min_size: float | None = None,
    fill_cavities: bool = False,
    largest: bool = False,
    simplify: float | None = None,
    max_error: float | None = None,
    triangles: int | None = None,
    remesh: float | None = None,
) -> Walls:
    """Like `extract_labels`, but neighbours share their walls, with no gap and no overlap.

    The options from `smooth` on are the finishing steps, as the command has them.
    """
    _arguments.check_ratio(simplify, "simplify")
    steps = _arguments.steps(
        min_size=min_size,
        fill_cavities=fill_cavities,
        largest=largest,
        rounds=smooth,
        ratio=simplify,
        max_error=max_error,
        triangles=triangles,
        length=remesh,
    )
    source = Segmentation(array, _arguments.matrix(spacing, origin, transform), center, table)
    options = _arguments.options("above", True, normals, "cubes", "cpu", threads)
    only = source.ranges(labels)
    native, parts = _native.extract_walls(source.layers, only, options, steps)
    shortfalls = [f"label {label}: {warning}" for label, _, warning in parts if warning]
    if shortfalls:
        others = f"; likewise for {len(shortfalls) - 1} more" if shortfalls[1:] else ""
        warnings.warn(shortfalls[0] + others, stacklevel=2)
    return Walls(native, {label: source.mesh(label, blocks) for label, blocks, _ in parts})
