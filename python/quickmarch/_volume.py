"""Samples with their place in the world."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _images, _native
from ._hidden import continued, hidden_in, zeroed
from ._labels import LabelEntry

if TYPE_CHECKING:
    from ._check import Point
    from ._native import Filters, PlacedArray, Placement


@dataclass(frozen=True, eq=False)
class Volume:
    """What `read` gives, and `extract` takes in place of an array.

    `samples` is indexed [x, y, z], and each stands for `stored * scale[0] + scale[1]`.
    `numpy.asarray(volume)` gives those values.
    """

    samples: NDArray[Any] = field(repr=False)
    index_to_world: NDArray[np.float64] = field(default_factory=lambda: np.eye(4))
    scale: tuple[float, float] = (1.0, 0.0)
    slice_origins: NDArray[np.float64] | None = field(default=None, repr=False)
    """Where each slice along z starts, if they are unevenly spaced."""
    units: str | None = None
    anatomy: str | None = None
    """RAS, LAS or LPS, if the file says where the world's axes point in the patient."""
    frames: int = 1
    padding: tuple[float, float] | None = None
    """The least and the greatest stored value that fill what was not measured."""
    uneven_xy: tuple[NDArray[np.float64] | None, ...] = field(default=(None, None), repr=False)
    """For x and y, if the samples are uneven along it: where each lies, as a fractional index."""
    labels: Mapping[int, LabelEntry] = field(default_factory=dict, repr=False)
    """The names and colours that the file gives to its labels."""
    more_layers: tuple[NDArray[Any], ...] = field(default=(), repr=False)
    """Where segments overlap: the labels that `samples` cannot hold, in arrays like it."""
    _has_unasked_frames: bool = field(default=False, repr=False)
    """Whether `read` took the first of several frames, and was told nothing about them."""

    @classmethod
    def rectilinear(cls, samples: ArrayLike, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Volume:
        """An array with a coordinate for each sample along each axis. Those may rise or fall."""
        array = samples if isinstance(samples, np.ndarray) else _arguments.samples(samples)
        shape = _arguments.stored_samples(array).shape
        axes = [_arguments.samples(axis, "coordinates", 1).tolist() for axis in (x, y, z)]
        return cls(array, **with_arrays(_native.place_coordinates(shape, axes)))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.samples.shape

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(np.linalg.norm(self.index_to_world[:3, :3], axis=0).tolist())

    def filtered(
        self,
        *,
        resample: float | None = None,
        blur: float | None = None,
        close_gaps: float | None = None,
        labels: bool = False,
        inside: Literal["above", "below"] = "above",
    ) -> Volume:
        """A new volume in its place, of float32 values or of labels. Lengths are in world units.

        resample: the side of the cubic cells of a new grid. Grey values are interpolated by a
            cubic; labels, and a volume of only two values, by their shape.
        blur: the standard deviation of a Gaussian.
        close_gaps: gaps that are narrower than this are filled, on the solid side `inside`.
        labels: whether the samples are labels. The result then has no values between them. A
            volume that has `more_layers` needs it.

        What a masked array hides counts as NaN, or as the label 0.
        """
        filters = filter_options(resample, blur, close_gaps, inside, labels)
        if filters[:3] == (None, None, None):
            return self
        if not labels:
            refuse_layers(self, "pass labels=True")
        layers = []
        for samples in (self.samples, *self.more_layers):
            placed = replace(self, samples=samples)._placed(labels)
            found = _native.filtered(placed, self.padding, None, filters)
            layers.append(_new_samples(found))
        changed = {"samples": layers[0], "more_layers": tuple(layers[1:]), "scale": (1.0, 0.0)}
        return replace(self, **with_arrays(found | changed))

    def resampled_mask(self, mask: ArrayLike, resample: float) -> NDArray[np.bool_]:
        """Brings a mask of this volume to the grid that `filtered(resample=resample)` gives."""
        filters = filter_options(_arguments.level(resample, "resample"), None, None, "above", True)
        flags = _arguments.stored_samples(np.ma.filled(array_of(mask), 0))
        found = _native.filtered(self._placed(True), None, (flags, None), filters)
        return _new_samples(found).astype(bool)

    def _placed(self, are_labels: bool) -> PlacedArray:
        samples = self.samples
        if (hidden := hidden_in(samples)) is not None:
            samples = np.where(hidden, False if are_labels else np.nan, np.ma.getdata(samples))
        return _arguments.stored_samples(samples), placement(self, None)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if tuple(self.scale) == (1, 0):
            return np.array(self.samples, dtype) if copy else np.asarray(self.samples, dtype)
        if copy is False:
            raise ValueError("the scaled values of a volume are a copy")
        return np.asarray(self.samples * np.float64(self.scale[0]) + self.scale[1], dtype)


def filter_options(
    resample: float | None, blur: float | None, close_gaps: float | None, inside: str, labels: bool
) -> Filters:
    """The filters, as the native module takes them."""
    lengths = {"resample": resample, "blur": blur, "close_gaps": close_gaps}
    for name, length in lengths.items():
        if length is not None and not 0 < _arguments.level(length, name) < np.inf:
            raise ValueError(f"{name} must be a finite length above 0, not {length}")
    return resample, blur, close_gaps, inside, bool(labels)


def _new_samples(found: dict[str, Any]) -> NDArray[Any]:
    """Takes the samples out of what the native module says of a filtered volume."""
    block, stored, shape = found.pop("samples")
    kind = f"{stored[0]}{int(stored[1:]) // 8}"
    return np.ndarray(shape, kind, np.frombuffer(block, np.uint8), order="F")


def with_arrays(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a volume as the native module gives them, with arrays in place of its lists."""
    arrays = {
        key: fields[key] and np.array(fields[key]) for key in ("index_to_world", "slice_origins")
    }
    uneven_xy = tuple(places and np.array(places) for places in fields["uneven_xy"])
    return fields | arrays | {"uneven_xy": uneven_xy}


def array_of(source: object) -> Any:
    return source.samples if isinstance(source, Volume) else source


def layers_of(source: object) -> list[NDArray[Any]]:
    """The arrays of a segmentation's labels, with 0 for what a masked array hides."""
    more = source.more_layers if isinstance(source, Volume) else ()
    return [_arguments.stored_samples(zeroed(layer)) for layer in (array_of(source), *more)]


def labels_of(source: object) -> Mapping[int, LabelEntry]:
    return source.labels if isinstance(source, Volume) else {}


def refuse_layers(source: object, advice: str) -> None:
    if isinstance(source, Volume) and source.more_layers:
        raise ValueError(f"the volume's segments overlap, so they lie in several layers; {advice}")


def samples_of(source: object) -> NDArray[Any]:
    """Those of a masked array are a copy, in which no hidden value is left."""
    refuse_layers(source, "extract_labels meshes them all")
    array = array_of(source)
    if (hidden := hidden_in(array)) is None:
        return _arguments.stored_samples(array)
    return continued(_arguments.samples(array), hidden)


def placement(source: object, rows: list[list[float]] | None) -> Placement | None:
    """The matrix `rows` for an array, or a volume's own."""
    if not isinstance(source, Volume):
        if not rows:
            _images.warn_if_place_is_ignored(source, "pass quickmarch.read(image)", stacklevel=4)
        return (rows, (1, 0), None, (0, 0, 0)) if rows else None
    if rows:
        raise ValueError("a Volume has its own matrix; pass numpy.asarray(volume) to place it anew")
    own = _arguments.matrix(1, None, source.index_to_world) or []
    uneven = (*source.uneven_xy, source.slice_origins)
    *xy, origins = (None if it is None else np.asarray(it).tolist() for it in uneven)
    return own, source.scale, (xy, origins), (0, 0, 0)


def centered(samples: PlacedArray, center: bool) -> tuple[PlacedArray, Point | None]:
    """If `center` is set, puts the middle of the box at the origin, and gives that shift."""
    if not center:
        return samples, None
    array, place = samples
    rows, scale, uneven, start = place or (np.eye(4)[:3].tolist(), (1, 0), None, (0, 0, 0))
    rows, shift = centered_rows(rows, array.shape)
    if uneven and uneven[1] is not None:
        uneven = uneven[0], np.add(uneven[1], shift).tolist()
    return (array, (rows, scale, uneven, start)), shift


def centered_rows(
    rows: Sequence[Sequence[float]], shape: Sequence[int]
) -> tuple[list[list[float]], Point]:
    """A matrix that has the middle of a grid at the origin, and how far that moves the grid."""
    i, j, k = (max(side - 1, 0) / 2 for side in shape)
    x, y, z = (0.0 - (a * i + b * j + c * k + origin) for a, b, c, origin in rows)
    return [[*row[:3], row[3] + by] for row, by in zip(rows, (x, y, z), strict=True)], (x, y, z)


def units_of(source: object) -> str | None:
    return source.units if isinstance(source, Volume) else None
