"""Meshing formulas, functions and particles."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _levels, _native
from ._arguments import Backend, Inside, Method, Normals, Number
from ._extract import extract
from ._hidden import hidden_in
from ._levels import BELOW, Band, Unstated
from ._mesh import Mesh, of_blocks
from ._volume import centered_rows

if TYPE_CHECKING:
    from ._native import Bounds

Coordinates = NDArray[np.float64]
# A function gets about this many points at once, so that its temporaries stay small.
BATCH = 1 << 18


def _bounds(bounds: ArrayLike, resolution: int) -> Bounds:
    if np.shape(bounds) not in ((2,), (2, 3)):
        raise ValueError("bounds must be (low, high): two numbers, or two corners")
    low, high = (_arguments.vector(corner, "a corner of bounds") for corner in np.asarray(bounds))
    return low, high, _arguments.count(resolution, "resolution")


def extract_formula(
    formula: str,
    iso: Number | None = None,
    bounds: ArrayLike = (-1, 1),
    resolution: int = 128,
    close: bool = False,
    normals: Normals = True,
    backend: Backend = "auto",
    *,
    time: float = 0,
    roots_only: bool = False,
    inside: Inside = BELOW,
    between: Band | None = None,
    method: Method = "cubes",
    threads: int | None = None,
    center: bool = False,
) -> Mesh:
    """The surface of a formula in x, y, z and t, such as "x^2 + y^2 + z^2 = 0.64".

    `iso` is 0 by default, and `between` meshes a band in its place.
    Both ends of `bounds` are sampled, with `resolution` points on the longest side. Where the
    formula jumps past the level or is undefined, the surface is no root. That gives a warning, and
    `roots_only` leaves it out.
    """
    level, upper = _levels.settled(_levels.specs(iso, between, inside) or [0], None)
    options = _arguments.options(inside, close, normals, method, backend, threads, upper)
    box = _bounds(bounds, resolution)
    shift = None
    if center:
        shape, rows = _native.grid(box)
        shift = centered_rows(rows[:3], shape)[1]
    blocks = _native.extract_formula((formula, time, bool(roots_only)), box, shift, level, options)
    mesh = of_blocks(blocks, None, shift)
    if type(inside) is Unstated and len(mesh.faces):
        _levels.warn_if_inside_out(
            _native.better_side_of_formula(formula, box, time, level, options)
        )
    return mesh


def extract_function(
    function: Callable[[Coordinates, Coordinates, Coordinates], ArrayLike],
    iso: Number | None = None,
    bounds: ArrayLike = (-1, 1),
    resolution: int = 128,
    close: bool = False,
    normals: Normals = True,
    backend: Backend = "auto",
    *,
    inside: Inside = BELOW,
    between: Band | None = None,
    method: Method = "cubes",
    threads: int | None = None,
    center: bool = False,
) -> Mesh:
    """Like `extract_formula`, for `function(x, y, z)`, which gets three arrays of one shape.

    The function is called for a few slices at a time, and gets each point once. The whole grid of
    its values is held in memory, as float32.
    """
    if not callable(function):
        raise TypeError(f"function must be callable, not {type(function).__name__}")
    shape, rows = _native.grid(_bounds(bounds, resolution))
    x, y, z = (rows[n][3] + rows[n][n] * np.arange(shape[n]) for n in range(3))
    samples = np.empty(shape, np.float32)
    hidden = None
    depth = max(BATCH // (len(y) * len(z)), 1)
    for first in range(0, len(x), depth):
        points = np.meshgrid(x[first : first + depth], y, z, indexing="ij")
        values = np.asanyarray(function(*points))
        if values.shape != points[0].shape:
            raise ValueError(
                f"the function got arrays of shape {points[0].shape}, and gave {values.shape}"
            )
        samples[first : first + depth] = _arguments.samples(values, "the function's result")
        if (some := hidden_in(values)) is not None:
            hidden = np.zeros(shape, bool) if hidden is None else hidden
            hidden[first : first + depth] = some
    return extract(
        samples if hidden is None else np.ma.array(samples, mask=hidden),
        0 if iso is None and between is None else iso,
        1,
        close,
        normals,
        backend,
        transform=rows,
        inside=inside,
        between=between,
        method=method,
        threads=threads,
        center=center,
    )


def extract_particles(
    positions: ArrayLike,
    radius: ArrayLike | None = None,
    iso: Number | None = None,
    normals: Normals = True,
    backend: Backend = "auto",
    *,
    kernel: Literal["sph", "metaball", "compact"] = "sph",
    cell: float | None = None,
    method: Method = "cubes",
    threads: int | None = None,
    center: bool = False,
) -> Mesh:
    """The surface of a fluid or of metaballs.

    radius: one for all, or one for each. By default it is estimated from the particles' distances.
    iso, cell: the level and the side of a cell; by default those that suit the kernel.
    """
    if (hidden := hidden_in(positions)) is not None:
        is_shown = ~hidden.any(axis=-1)
        positions = np.asarray(positions)[is_shown]
        if radius is not None and np.size(radius) == np.size(is_shown):
            radius = np.reshape(radius, -1)[is_shown]
    shift = None
    if center and np.size(positions):
        precise = _arguments.rows_of_three(positions, "positions", np.float64)
        x, y, z = np.nan_to_num(0.0 - (precise.min(axis=0) + precise.max(axis=0)) / 2).tolist()
        shift = x, y, z
        positions = precise + shift
    points = _arguments.rows_of_three(positions, "positions", np.float32)
    radii = None
    if radius is not None:
        radii = np.require(
            _arguments.samples(np.atleast_1d(radius), "radius", 1), np.float32, ["C", "A"]
        )
    options = _arguments.options("above", False, normals, method, backend, threads)
    level = None if iso is None else _arguments.level(iso)
    blocks = _native.extract_particles(points, radii, kernel, cell, level, options)
    return of_blocks(blocks, None, shift)
