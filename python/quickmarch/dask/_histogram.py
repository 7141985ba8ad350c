"""The levels that depend on all the samples of a Dask array, measured where its chunks are."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import dask
import numpy as np
from numpy.typing import NDArray

from .. import _arguments, _native
from .._hidden import hidden_in
from ._sources import Source

library: Any = dask
# The chunks' histograms are added up so many at a time.
GROUP = 8


def levels(source: Source, is_signed: bool, texts: Sequence[str]) -> tuple[list[float], str | None]:
    """What `quickmarch.extract` finds for the whole array, in two passes."""
    chunks = source.samples.to_delayed().ravel().tolist()
    found = library.compute(*map(library.delayed(_ends), chunks), traverse=False)
    ends = _ends(np.concatenate(found).reshape(-1, 1, 1))
    summands = None
    if ends.size:
        parts = [library.delayed(_summands)(chunk, ends) for chunk in chunks]
        while len(parts) > 1:
            groups = (parts[first : first + GROUP] for first in range(0, len(parts), GROUP))
            parts = [library.delayed(sum)(group) for group in groups]
        summands = parts[0].compute()
    scaled = (np.eye(4)[:3].tolist(), source.scale or (1, 0), None, (0, 0, 0))
    return _native.levels((ends.reshape(-1, 1, 1), scaled), None, texts, is_signed, summands)


def _measured(chunk: Any) -> NDArray[Any]:
    """The samples that are visible and finite."""
    samples = _arguments.samples(chunk, "a chunk")
    is_measured = np.isfinite(samples)
    if (hidden := hidden_in(chunk)) is not None:
        is_measured &= ~hidden
    measured: NDArray[Any] = samples[is_measured]
    return measured


def _ends(chunk: Any) -> NDArray[Any]:
    """The least and the greatest sample, if there are any."""
    measured = _measured(chunk)
    return measured[[measured.argmin(), measured.argmax()]] if measured.size else measured


def _summands(chunk: Any, ends: NDArray[Any]) -> NDArray[np.int64]:
    """With the whole array's ends added, and then taken off, every chunk gets the same bins."""
    more, alone = (
        np.frombuffer(_native.summands(samples.reshape(-1, 1, 1)), np.int64)
        for samples in (np.concatenate([_measured(chunk), ends]), ends)
    )
    return more - alone
