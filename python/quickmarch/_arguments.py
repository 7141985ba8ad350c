"""Checking the user's arguments, and converting them to what the native module takes."""

from __future__ import annotations

import contextlib
import numbers
import os
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._dlpack import BfloatBits

if TYPE_CHECKING:
    from ._native import JobOptions, Steps

Path: TypeAlias = str | os.PathLike[str]
Number: TypeAlias = float | np.integer[Any] | np.floating[Any]
Inside: TypeAlias = Literal["above", "below", "signed"]
Normals: TypeAlias = bool | Literal["gradient", "face", "none"]
Method: TypeAlias = Literal["cubes", "mc33", "mt5", "mt6", "ccl", "simplex", "rmt", "sharp"]
Backend: TypeAlias = Literal["auto", "cpu", "reference", "cuda", "gl"]

# NumPy has no such number. The native module knows it by the name of this field.
BFLOAT16 = np.dtype([("bfloat16", np.uint16)])


def plain(source: Any) -> Any:
    """Prepares a PyTorch tensor for DLPack, which refuses gradients and ignores a lazy negation."""
    return source.detach().resolve_neg() if hasattr(source, "resolve_neg") else source


def samples(source: object, what: str = "the array", axes: int = 3) -> NDArray[Any]:
    """A NumPy view of anything that has one. Only bfloat16 is copied, to float32."""
    array = stored_samples(source, what, axes)
    return widened(array.view(np.uint16)) if array.dtype == BFLOAT16 else array


def widened(bits: NDArray[Any]) -> NDArray[np.float32]:
    """The values of bfloat16 numbers."""
    return (bits.astype(np.uint32) << 16).view(np.float32)


def _from_dlpack(source: Any, what: str) -> NDArray[Any]:
    try:
        return np.from_dlpack(plain(source))
    except (BufferError, RuntimeError) as error:
        with contextlib.suppress(BufferError, RuntimeError):
            return np.from_dlpack(BfloatBits(plain(source))).view(BFLOAT16)
        kind = getattr(source, "dtype", type(source).__name__)
        raise TypeError(f"{what}, of {kind}, cannot be read on the host: {error}") from error


def stored_samples(source: object, what: str = "the array", axes: int = 3) -> NDArray[Any]:
    """Like `samples`, for the native module: bfloat16 stays as it is, under the type `BFLOAT16`."""
    if type(source) is np.ndarray:
        array = source
    elif isinstance(source, str | os.PathLike):
        raise TypeError(f"{what} is text or a path; see quickmarch.read and extract_formula")
    elif hasattr(source, "__dlpack__") and not hasattr(source, "__array_interface__"):
        array = _from_dlpack(source, what)
    else:
        array = np.asarray(source)
    if array.dtype.kind not in "biuf" or array.itemsize > 8:
        # That is the name of the type in ml_dtypes, which JAX uses.
        if array.dtype != BFLOAT16 and array.dtype.name != "bfloat16":
            found = type(source).__name__ if array.ndim == 0 else array.dtype
            raise TypeError(f"{what} must hold real numbers of up to 64 bits, not {found}")
        array = array.view(BFLOAT16)
    if array.ndim != axes:
        raise ValueError(f"{what} must have {axes} axes, but its shape is {array.shape}")
    return array


def rows_of_three(source: ArrayLike, what: str, dtype: type[np.generic]) -> NDArray[Any]:
    """A contiguous, aligned array of three columns. It is copied only if it is not one already."""
    array = samples(source, what, 2) if np.size(source) else np.empty((0, 3), dtype)
    if array.shape[1] != 3:
        raise ValueError(f"{what} must have 3 columns, but its shape is {array.shape}")
    if array.dtype != dtype and dtype is np.uint32:
        if array.dtype.kind not in "iu":
            raise TypeError(f"{what} must be whole numbers, not {array.dtype}")
        if array.min() < 0 or array.max() >= 2**32:
            raise ValueError(f"{what} must be from 0 to 2**32 - 1")
    return np.require(array, dtype, ["C", "A"])


def _scalar(value: Any) -> object:
    """The number in an array without axes, such as the mean of a tensor."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def level(value: object, what: str = "iso") -> float:
    """One real number. An integer stays an `int`, since a float might not hold all its digits."""
    if type(value) is float or type(value) is int:
        return value
    if isinstance(value := _scalar(value), numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value)
    raise TypeError(f"{what} must be one number, not {type(value).__name__}")


def count(value: object, what: str, least: int = 0, most: int = 2**31 - 1) -> int:
    if not isinstance(value := _scalar(value), int):
        raise TypeError(f"{what} must be a whole number, not {type(value).__name__}")
    if not least <= value <= most:
        raise ValueError(f"{what} must be from {least} to {most}, not {value}")
    return int(value)


def vector(value: Any, what: str, parts: int = 3) -> list[float]:
    """A list of `parts` floats. A single number is repeated."""
    try:
        found = [float(part) for part in (value if np.iterable(value) else [value] * parts)]
    except (TypeError, ValueError):
        raise TypeError(f"{what} must be {parts} numbers, not {value!r}") from None
    if len(found) != parts:
        raise ValueError(f"{what} must be {parts} numbers, not {len(found)}")
    return found


def matrix(spacing: Any, origin: Any, transform: ArrayLike | None) -> list[list[float]] | None:
    """The first three rows of the index-to-world matrix; None if none of these sets it."""
    is_unit = type(spacing) is tuple and spacing == (1, 1, 1)
    if is_unit and origin is None and transform is None:
        return None
    a, b, c = vector(spacing, "spacing")
    x, y, z = vector(0 if origin is None else origin, "origin")
    if transform is None:
        return [[a, 0, 0, x], [0, b, 0, y], [0, 0, c, z]]
    if (a, b, c) != (1, 1, 1) or origin is not None:
        raise ValueError("give either a transform, or a spacing and an origin")
    rows: list[list[float]] = samples(transform, "transform", 2).astype(float).tolist()
    if np.shape(rows) not in ((3, 4), (4, 4)) or rows[3:] not in ([], [[0, 0, 0, 1]]):
        raise ValueError("transform must be an affine matrix of 4 x 4, or its first three rows")
    return rows[:3]


def options(
    inside: str,
    close: bool,
    normals: Normals,
    method: str,
    backend: str,
    threads: int | None,
    upper: float | None = None,
) -> JobOptions:
    if not isinstance(normals, str):
        normals = "gradient" if normals else "none"
    if not (isinstance(inside, str) and isinstance(method, str) and isinstance(backend, str)):
        raise TypeError("inside, method and backend must be strings")
    return inside, bool(close), normals, method, backend, thread_limit(threads), upper


def check_ratio(ratio: float | None, name: str) -> None:
    """The share of the triangles that simplifying keeps, if there is one."""
    if ratio is not None and not 0 < level(ratio, name) <= 1:
        raise ValueError(f"{name} must be above 0 and up to 1, not {ratio}")


def steps(
    *,
    min_size: float | None = None,
    fill_cavities: bool = False,
    largest: bool = False,
    rounds: int = 0,
    ratio: float | None = None,
    max_error: float | None = None,
    triangles: int | None = None,
    length: float | None = None,
    keep_border: bool = False,
) -> Steps:
    choice = min_size, bool(fill_cavities), bool(largest)
    budget = None if triangles is None else count(triangles, "triangles", 1, 2**32 - 1)
    rounds = count(rounds, "rounds", most=100_000)
    return *choice, rounds, ratio, max_error, budget, length, bool(keep_border)


def thread_limit(threads: int | None) -> int:
    """0 stands for all cores."""
    return 0 if threads is None else count(threads, "threads", 1, 1024)
