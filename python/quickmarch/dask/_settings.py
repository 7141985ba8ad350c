"""What decides a mesh's pieces. A folder stores it as JSON, so it holds only plain lists."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

Index = tuple[int, ...]


class Settings(NamedTuple):
    """Everything but the samples. The defaults are those of the folder's version 1."""

    iso: float | None
    """None for labels."""
    index_to_world: list[list[float]]
    close: bool
    normals: bool
    inside: str
    method: str
    masked: bool
    dtype: str
    cuts: list[list[int]]
    labels: list[list[int]] | None = None
    """The first and the last label of each range that is chosen; None for all."""
    scale: list[float] | None = None
    """The slope and the intercept, if the samples stand for other values."""
    uneven: list[Any] | None = None
    """The places along x and y and the origins of the slices, if the grid is uneven."""
    smooth: int = 0
    simplify: float | None = None
    max_error: float | None = None
    remesh: float | None = None
    by_edges: bool = True
    """Whether a vertex on a seam is recognised by the index of its edge, or by its position."""

    @property
    def has_labels(self) -> bool:
        return self.iso is None

    @property
    def sides(self) -> list[int]:
        return [cuts[-1] for cuts in self.cuts]

    @property
    def finishes(self) -> bool:
        return bool(self.smooth) or (self.simplify, self.max_error, self.remesh) != (None,) * 3

    def indices(self) -> Iterator[Index]:
        return itertools.product(*(range(len(cuts) - 1) for cuts in self.cuts))
