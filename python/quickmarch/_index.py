"""An index that lets each new level of an array cost little more than its surface."""

from __future__ import annotations

from typing import Any

from . import _arguments, _device, _native
from ._files import as_source
from ._volume import samples_of


class LevelIndex:
    """An array or a `Volume`, with the least and the greatest sample of each small block.

    `extract` takes it in place of the array, reads only the blocks that the level passes through,
    and gives the same mesh. Making it reads each sample once, and takes under 1% of their memory.

    The samples are not copied, unless some are masked. After you write to them, make a new
    index: with the old one, `extract` gives a meaningless mesh or raises an error.
    """

    def __init__(self, array: Any, *, threads: int | None = None) -> None:
        if isinstance(array, LevelIndex):
            array = array.array
        array = as_source(array)
        if _device.describe(array):
            raise ValueError("an array that is on a GPU cannot be indexed; pass it to extract")
        # Anything but a view is converted now, so that each call meshes the samples that were read.
        self._samples = samples_of(array)
        self._array = array
        self._blocks = _native.LevelIndex(self._samples, _arguments.thread_limit(threads))

    @property
    def array(self) -> Any:
        """What it was made from."""
        return self._array

    def __reduce__(self) -> tuple[type[LevelIndex], tuple[Any]]:
        return LevelIndex, (self._array,)

    def __repr__(self) -> str:
        return f"LevelIndex(shape={self._samples.shape}, dtype={self._samples.dtype})"
