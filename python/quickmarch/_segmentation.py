"""What the calls that mesh labels know of their source."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from . import _labels
from ._files import as_source
from ._labels import Selection, Table
from ._mesh import Mesh, of_blocks
from ._volume import Volume, centered, labels_of, layers_of, placement, units_of

if TYPE_CHECKING:
    from ._native import Blocks, _Ranges


class Segmentation:
    """The layers of labels in their place, and the names and colours of those labels."""

    def __init__(
        self,
        array: ArrayLike | Volume,
        rows: list[list[float]] | None,
        center: bool,
        table: Table | None,
    ) -> None:
        array = as_source(array)
        if isinstance(array, Volume) and array._has_unasked_frames:
            warnings.warn(
                f"only the first of {array.frames} frames was read; read(..., labels=True) takes a "
                "channel for each label, and frame= picks one",
                stacklevel=3,
            )
        place = placement(array, rows)
        placed = [centered((layer, place), center) for layer in layers_of(array)]
        self.layers = [layer for layer, _ in placed]
        self._shift = placed[0][1]
        self._units = units_of(array)
        self._entries = _labels.entries_in(table, labels_of(array))

    def ranges(self, labels: Selection | None) -> _Ranges | None:
        return _labels.ranges(labels, _labels.names_in(self._entries))

    def mesh(self, label: int, blocks: Blocks) -> Mesh:
        mesh = of_blocks(blocks, self._units, self._shift)
        mesh.name, mesh.color = self._entries.get(label, (None, None))
        return mesh
