"""`from quickmarch.skimage import marching_cubes`, in place of `from skimage.measure import …`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._extract import extract
from ._hidden import hidden_in
from ._mesh import Mesh

__all__ = ["marching_cubes"]

METHODS: dict[str, Any] = {"lewiner": "mc33", "lorensen": "cubes"}


def marching_cubes(
    volume: NDArray[Any],
    level: float | None = None,
    *,
    spacing: Sequence[float] = (1.0, 1.0, 1.0),
    gradient_direction: str = "descent",
    step_size: int = 1,
    allow_degenerate: bool = True,
    method: str = "lewiner",
    mask: NDArray[Any] | None = None,
) -> tuple[NDArray[Any], NDArray[Any], NDArray[np.float32], NDArray[np.float32]]:
    """scikit-image's call, with its shapes, types, winding and exceptions.

    Gives the vertices, the faces, the normals, and for each vertex the widest range of samples in a
    cell around it. The manual's Python page lists where the results differ, and why.
    """
    if method not in METHODS:
        raise ValueError("method should be either 'lewiner' or 'lorensen'")
    if not isinstance(volume, np.ndarray) or volume.ndim != 3:
        raise ValueError("Input volume should be a 3D numpy array.")
    if min(volume.shape) < 2:
        raise ValueError("Input array must be at least 2x2x2.")
    if len(spacing) != 3:
        raise ValueError("`spacing` must consist of three floats.")
    if (step := int(step_size)) < 1:
        raise ValueError("step_size must be at least one.")
    if mask is not None and mask.shape != volume.shape:
        raise ValueError("volume and mask must have the same shape.")
    if gradient_direction not in ("descent", "ascent"):
        raise ValueError(
            f"Incorrect input {gradient_direction} in `gradient_direction`, see docstring."
        )

    hidden = hidden_in(volume)
    volume = _plain(np.asarray(volume))
    visible = volume if hidden is None else volume[~hidden]
    if not visible.size:
        raise RuntimeError("No surface found at the given iso value.")
    level = _midway(visible) if level is None else float(level)
    thin = (slice(None, None, step),) * 3
    samples = volume[thin]
    # A cell counts if the mask is true at its last corner.
    cells = None if mask is None else np.asarray(mask)[thin][1:, 1:, 1:].astype(bool, copy=False)
    if cells is not None and cells.all():
        cells = None
    mesh = None
    if math.isfinite(above := math.nextafter(level, math.inf)):
        # Here a sample that equals the level is outside, so that level 0 meshes a mask.
        mesh = extract(
            samples if hidden is None else np.ma.array(samples, mask=hidden[thin]),
            above,
            inside="above",
            method=METHODS[method],
            mask=None if cells is None else _corners(cells),
        )
        if cells is not None:
            mesh = _within(mesh, cells)
    # A surface proves the level to be in range, which saves two passes over the samples.
    if mesh is None or mesh.normals is None or not len(mesh.faces):
        if level < float(visible.min()) or level > float(visible.max()):
            raise ValueError("Surface level must be within volume data range.")
        raise RuntimeError("No surface found at the given iso value.")

    if cells is None and hidden is None:
        values = np.frombuffer(_native.ranges(samples, mesh.vertices), np.float32)
    else:
        values = _ranges(samples, mesh)
    vertices: NDArray[Any] = mesh.vertices
    faces: NDArray[Any] = (
        mesh.faces.view(np.int32) if len(vertices) <= 2**31 else mesh.faces.astype(np.int64)
    )
    if step > 1:
        vertices *= step
    if not np.array_equal(spacing, (1, 1, 1)):
        vertices = _stretch(
            vertices,
            mesh.normals,
            np.array(spacing, np.result_type(np.asarray(spacing), np.float32)),
        )
    if gradient_direction == "descent":
        faces = faces[:, ::-1]
    if not allow_degenerate:
        # There are none to remove, but these are the types that scikit-image then gives.
        vertices = vertices.astype(np.float32, copy=False)
        faces = faces.astype(np.int64)
    return vertices, faces, mesh.normals, values


def _corners(cells: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The samples that are a corner of any of these cells."""
    corners = np.pad(cells, [(0, 1)] * 3)
    for axis in range(3):
        along = np.moveaxis(corners, axis, 0)
        along[1:] |= along[:-1]
    return corners


def _cell_of_each_face(mesh: Mesh) -> tuple[NDArray[np.intp], ...]:
    """The indices along each axis. No triangle lies flat in a side of its cell."""
    a, b, c = mesh.faces.T
    floors = (along.astype(np.intp) for along in mesh.vertices.T)
    return tuple(np.minimum(np.minimum(floor[a], floor[b]), floor[c]) for floor in floors)


def _within(mesh: Mesh, cells: NDArray[np.bool_]) -> Mesh:
    """Without the faces of other cells, which are meshed if these surround all their corners."""
    is_kept = cells[_cell_of_each_face(mesh)]
    if is_kept.all() or mesh.normals is None:
        return mesh
    faces = mesh.faces[is_kept]
    is_used = np.zeros(len(mesh.vertices), bool)
    is_used[faces] = True
    numbers = np.cumsum(is_used, dtype=np.uint32) - np.uint32(1)
    return Mesh(mesh.vertices[is_used], numbers[faces], mesh.normals[is_used])


def _ranges(samples: NDArray[Any], mesh: Mesh) -> NDArray[np.float32]:
    """For each vertex, the widest range of samples in the cell of one of its faces."""
    i, j, k = _cell_of_each_face(mesh)
    low = high = samples[i, j, k]
    for di, dj, dk in np.ndindex(2, 2, 2):
        corner = samples[di:, dj:, dk:][i, j, k]
        low = np.fmin(low, corner)
        high = np.fmax(high, corner)
    widths = (high.astype(np.float64) - low).astype(np.float32)
    values = np.zeros(len(mesh.vertices), np.float32)
    for corners in mesh.faces.T:
        np.maximum.at(values, corners, widths)
    return values


def _plain(volume: NDArray[Any]) -> NDArray[Any]:
    """The array itself, or a copy if `ranges` cannot read its type or byte order."""
    if volume.dtype.kind not in "biuf" or volume.itemsize > 8:
        return volume.astype(np.float64)
    native = volume.dtype.newbyteorder("=")
    return volume.astype(np.float32 if native == np.float16 else native, copy=False)


def _midway(volume: NDArray[Any]) -> float:
    low = float(np.fmin.reduce(volume, None))
    high = float(np.fmax.reduce(volume, None))
    return (
        float(np.float32(low / 2 + high / 2)) if volume.dtype == np.float32 else low / 2 + high / 2
    )


def _stretch(
    vertices: NDArray[np.float32], normals: NDArray[np.float32], by: NDArray[Any]
) -> NDArray[Any]:
    """Gives the stretched vertices, and turns the normals in place to match."""
    if by.all() and len(set(by.tolist())) + (by[0] < 0) > 1:
        # NumPy is slow along an axis of three, so each column goes by itself.
        for column, factor in zip(normals.T, np.abs(by).min() / by, strict=True):
            column *= np.float32(factor)
        lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals))
        for column in normals.T:
            column /= lengths
    stretched: NDArray[Any] = vertices * by
    return stretched
