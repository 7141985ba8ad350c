"""Where a piece lies: the samples that it is made from, and the box of its own cells."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from ._settings import Index, Settings

if TYPE_CHECKING:
    from .._native import PlacedPart, Placement

# The samples around a chunk that its window holds: one ends its last cell, and one on each side is
# for the normals.
BEFORE = 1
AFTER = 2
# Up to this error of a position, in cells, no two vertices coincide, and a position tells its cell.
# A label's vertices lie halfway between samples, and so can take more.
FINE_FOR_LEVELS = 0.01
FINE_FOR_LABELS = 0.06
# Up to this, rounding still keeps the vertices of different edges apart.
FINE_FOR_FINISHING = 0.07
# A vertex within this share of a cell of a cut is taken to lie in it.
NEAR = 1 / 12


def placement(settings: Settings, start: list[int]) -> Placement:
    uneven = settings.uneven and (settings.uneven[:2], settings.uneven[2])
    return settings.index_to_world, settings.scale or (1, 0), uneven or None, start


def position_error(settings: Settings) -> float:
    """How far rounding can move a position, in cells."""
    outline = np.broadcast_to(np.uint8(0), settings.sides)
    return _native.position_error((outline, placement(settings, [0, 0, 0])))


def is_coarse(settings: Settings) -> bool:
    fine = FINE_FOR_LABELS if settings.has_labels else FINE_FOR_LEVELS
    return position_error(settings) > fine


class Window:
    """A *place* is a point on the matrix's even grid. A sample's place is usually its index."""

    def __init__(self, settings: Settings, at: Index) -> None:
        self.settings = settings
        own = np.array([cuts[n : n + 2] for cuts, n in zip(settings.cuts, at, strict=True)]).T
        first, end = own
        self.start: list[int] = np.maximum(first - BEFORE, 0).tolist()
        self.shape = tuple((np.minimum(end + AFTER, settings.sides) - self.start).tolist())
        self.cells = tuple(map(slice, first - self.start, end + 1 - self.start))
        """The samples of the piece's own cells."""
        self.is_cut = np.array([first > 0, end < settings.sides])
        """For the low and the high side along each axis, whether another piece lies beyond it."""
        self._to_grid = np.linalg.inv(np.array([*settings.index_to_world, [0, 0, 0, 1]]))[:3]
        self._places = self._uneven_places()

        before, self.box, after = (self.places_of(own + by) for by in (-1, 0, 1))
        """The low and the high corner."""
        self.near = NEAR * np.minimum(self.box - before, after - self.box)

    def _uneven_places(self) -> list[Any]:
        x, y, origins = self.settings.uneven or (None, None, None)
        return [x, y, origins and self.on_grid(np.array(origins))[:, 2]]

    def places_of(self, indices: NDArray[Any]) -> NDArray[np.float64]:
        """Where some rows of fractional indices of the whole array lie on the even grid."""
        found = indices.astype(np.float64)
        for column, places in zip(found.T, self._places, strict=True):
            if places is not None:
                column += np.interp(column, np.arange(len(places)), places - np.arange(len(places)))
        return found

    def placed(self, samples: NDArray[Any]) -> PlacedPart:
        whole = self.settings.sides if self.settings.uneven else None
        return samples, placement(self.settings, self.start), whole

    def unplaced(self, samples: NDArray[Any]) -> PlacedPart:
        """Each sample stands at its index in the window."""
        rows = np.eye(4)[:3].tolist()
        return samples, (rows, self.settings.scale or (1, 0), None, (0, 0, 0)), None

    def on_grid(self, positions: NDArray[Any]) -> NDArray[np.float64]:
        # Column by column, since most matrices have only three steps.
        found = np.empty((3, len(positions)))
        for column, row in zip(found, self._to_grid, strict=True):
            column[:] = row[3]
            for axis in np.flatnonzero(row[:3]):
                column += np.multiply(positions[:, axis], row[axis], dtype=np.float64)
        return found.T

    def in_world(self, places: NDArray[Any]) -> NDArray[np.float32]:
        rows = np.array(self.settings.index_to_world)
        positions: NDArray[np.float32] = (places @ rows[:, :3].T + rows[:, 3]).astype(
            np.float32, "C"
        )
        return positions

    def near_cuts(self, places: NDArray[Any], within: float | None = None) -> NDArray[np.bool_]:
        """Which places lie near a cut or beyond it."""
        near = self.near if within is None else np.full((2, 3), within)
        found = np.zeros(len(places), bool)
        for axis in np.flatnonzero(self.is_cut[0]):
            found |= places[:, axis] < self.box[0, axis] + near[0, axis]
        for axis in np.flatnonzero(self.is_cut[1]):
            found |= places[:, axis] > self.box[1, axis] - near[1, axis]
        return found

    def owns(self, places: NDArray[Any], faces: NDArray[np.uint32]) -> NDArray[np.bool_]:
        """Which of a label's triangles lie in its cells. One in a cut goes to the later piece."""
        found = np.ones(len(faces), bool)
        for column, box, near, is_cut in zip(
            places.T, self.box.T, self.near.T, self.is_cut.T, strict=True
        ):
            low, high = np.where(is_cut, box - near, [-np.inf, np.inf])
            # A triangle lies in one cell, so its least coordinate tells which.
            slab = (column >= low).view(np.int8) + (column >= high).view(np.int8)
            a, b, c = (slab.take(corner) for corner in faces.T)
            found &= np.minimum(np.minimum(a, b), c) == 1
        return found
