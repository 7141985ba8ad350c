"""Cutting a volume into the overlapping windows that its pieces are made from."""

from __future__ import annotations

import itertools
import os
from typing import Any, NamedTuple

import dask.array
import numpy as np

from .._hidden import REACH, continued, hidden_in, zeroed
from ._settings import Index
from ._window import AFTER, BEFORE

library: Any = dask.array
# The longest side of a piece. Within it, a float32 position still tells which edge a vertex is on.
LONGEST = 4096


def as_dask(source: Any, what: str) -> Any:
    if isinstance(source, str | os.PathLike):
        source = library.from_zarr(os.fspath(source))
    elif hasattr(source, "dims") and hasattr(source, "chunk") and hasattr(source, "dtype"):
        # xarray: one that is not chunked yet may still be on disk.
        source = (source if source.chunks else source.chunk("auto")).data
    if not hasattr(source, "dtype") or not hasattr(source, "shape"):
        raise TypeError(
            f"{what} must be a Dask, Zarr, xarray or NumPy array, not {type(source).__name__}"
        )
    if np.isnan(source.shape).any():
        raise ValueError(f"{what} has chunks of unknown size; call compute_chunk_sizes()")
    if isinstance(source, library.Array):
        return source
    return library.from_array(source, "auto")


def _cuts(chunks: tuple[int, ...]) -> list[int]:
    """Joins thin chunks, so that a window reaches only into its neighbours. Cuts long ones."""
    cuts = [0]
    side = sum(chunks)
    for end in itertools.accumulate(chunks):
        if end == side or (end - cuts[-1] >= BEFORE + AFTER and side - end >= BEFORE + AFTER):
            first = cuts[-1]
            parts = -((cuts[-1] - end) // LONGEST)
            cuts += [first + (end - first) * (part + 1) // parts for part in range(parts)]
    return cuts


def _without_hidden(chunk: Any) -> Any:
    hidden = hidden_in(chunk)
    return np.asarray(chunk) if hidden is None else continued(np.asarray(chunk), hidden)


class Windows(NamedTuple):
    cuts: list[list[int]]
    """Where the pieces start and end along each axis."""
    blocks: dict[Index, tuple[Any, ...]]
    """For each piece its delayed samples, and those of the mask if there is one."""


def windows_of(samples: Any, mask: Any, has_labels: bool) -> Windows:
    cuts = [_cuts(tuple(map(int, chunks))) for chunks in samples.chunks]
    if not samples.size:
        return Windows(cuts, {})
    sizes = tuple(tuple(np.diff(own).tolist()) for own in cuts)
    depth = {axis: (BEFORE, AFTER) if len(own) > 1 else 0 for axis, own in enumerate(sizes)}
    arrays = [array.rechunk(sizes) for array in (samples, mask) if array is not None]
    is_masked = isinstance(samples._meta, np.ma.MaskedArray)
    if is_masked and has_labels:
        arrays[0] = arrays[0].map_blocks(zeroed, meta=np.empty((0, 0, 0), samples.dtype))
    elif is_masked:
        # What stands in for a hidden sample depends on more samples than a window has.
        around = {axis: REACH * (len(own) > 1) for axis, own in enumerate(sizes)}
        plain = arrays[0].map_overlap(
            _without_hidden, around, "none", meta=np.empty((0, 0, 0), samples.dtype)
        )
        shown = ~library.ma.getmaskarray(arrays[0])
        for given in arrays[1:]:
            shown &= abs(library.ma.filled(given, 0)) > 0
        arrays = [plain, shown]
    blocks = [
        library.overlap.overlap(array, depth, "none", allow_rechunk=False).to_delayed()
        for array in arrays
    ]
    indices = np.ndindex(*map(len, sizes))
    return Windows(cuts, {at: tuple(own[at] for own in blocks) for at in indices})
