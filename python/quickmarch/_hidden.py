"""NumPy's masked arrays, whose hidden samples must have no effect on a mesh."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

# How far from a hidden sample `continued` reads.
REACH = 2


def hidden_in(array: Any) -> NDArray[np.bool_] | None:
    """Which samples are hidden; None if none is."""
    # Looking for the attribute first saves importing `numpy.ma`.
    if not hasattr(array, "_mask") or not np.ma.is_masked(array):
        return None
    return np.ma.getmaskarray(array)


def zeroed(array: Any) -> Any:
    """Hidden samples become 0, which is the background of labels and of a mask."""
    if (hidden := hidden_in(array)) is None:
        return array
    return _zeroed(np.asarray(array), hidden)


def _zeroed(samples: NDArray[Any], hidden: NDArray[np.bool_]) -> NDArray[Any]:
    # The order in memory is kept, since it is the order of the mesh.
    copy = samples.copy(order="K")
    np.copyto(copy, np.zeros((), copy.dtype), where=hidden)
    return copy


def continued(samples: NDArray[Any], hidden: NDArray[np.bool_]) -> NDArray[Any]:
    """A copy in which the hidden samples beside visible ones continue those in a straight line.

    A normal is made from the differences between samples on either side of it. It then gets a
    one-sided difference beside a hidden sample, as it does at the border.
    """
    copy = _zeroed(samples, hidden)
    ways = list(itertools.product(range(3), (-1, 1)))
    visible = np.pad(~hidden, REACH)
    is_beside = np.zeros(hidden.shape, bool)
    for axis, step in ways:
        starts = [REACH + step * (n == axis) for n in range(3)]
        is_beside |= visible[
            tuple(slice(at, at + side) for at, side in zip(starts, hidden.shape, strict=True))
        ]
    places = np.array(np.nonzero(is_beside & hidden))

    def values(axis: int, by: int) -> NDArray[np.float64]:
        """NaN where they are hidden, or beyond the border."""
        at = places.copy()
        at[axis] += by
        is_visible = visible[tuple(at + REACH)]
        at[axis] = at[axis].clip(0, hidden.shape[axis] - 1)
        return np.where(is_visible, copy[tuple(at)].astype(np.float64), np.nan)

    sums, counts = np.zeros((2, places.shape[1]))
    with np.errstate(all="ignore"):
        for axis, step in ways:
            near = values(axis, step)
            guess = 2 * near - values(axis, 2 * step)
            # One with no visible sample behind it is in no cell, and hardly counts.
            weight = np.where(np.isfinite(guess), 1, np.where(np.isfinite(near), 1e-12, 0))
            sums += weight * np.where(np.isfinite(guess), guess, np.nan_to_num(near))
            counts += weight
        copy[tuple(places)] = _within_type(np.nan_to_num(sums / counts), copy.dtype)
    return copy


def _within_type(values: NDArray[np.float64], dtype: np.dtype[Any]) -> NDArray[Any]:
    if dtype.kind == "b":
        return values > 0.5
    if dtype.kind == "f":
        return values.clip(float(np.finfo(dtype).min), float(np.finfo(dtype).max))
    # The greatest 64-bit integer is no float, and would round up past itself.
    greatest = np.floor(np.nextafter(float(np.iinfo(dtype).max + 1), 0))
    return values.round().clip(float(np.iinfo(dtype).min), greatest)
