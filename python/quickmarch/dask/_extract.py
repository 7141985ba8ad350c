"""Meshing a level or the labels of a chunked volume."""

from __future__ import annotations

import functools
from typing import Any, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _labels, _levels
from .._arguments import Inside, Path
from .._extract import extract as extract_whole
from .._labels import Selection, Table
from .._levels import ABOVE, Iso, Unstated
from .._mesh import Mesh
from ._histogram import levels
from ._request import Options, Request
from ._run import Run
from ._stored import LabelPieces, Pieces, level_mesh


@overload
def extract(
    array: Any,
    iso: Iso | None = ...,
    spacing: ArrayLike = ...,
    close: bool = ...,
    normals: bool = ...,
    *,
    inside: Inside = ...,
    out: None = ...,
    **options: Unpack[Options],
) -> Mesh: ...
@overload
def extract(
    array: Any,
    iso: Iso | None = ...,
    spacing: ArrayLike = ...,
    close: bool = ...,
    normals: bool = ...,
    *,
    inside: Inside = ...,
    out: Path,
    **options: Unpack[Options],
) -> Pieces: ...
def extract(
    array: Any,
    iso: Iso | None = None,
    spacing: ArrayLike = (1, 1, 1),
    close: bool = False,
    normals: bool = True,
    *,
    inside: Inside = ABOVE,
    out: Path | None = None,
    **options: Unpack[Options],
) -> Mesh | Pieces:
    """The vertices and triangles of `quickmarch.extract`, in another order, for any chunking.

    array: a Dask, Zarr, xarray or NumPy array, an OME-Zarr group, or the path of a Zarr store.
        xarray's coordinates and OME's scales place it, as in `quickmarch.read`.
    iso: the default level, or one in sigma, takes two more passes over the chunks.
    out: a folder that every worker can reach. The pieces are written there instead, and those that
        an earlier run has finished are kept.

    The options are:

    origin, transform, method, mask: as for `quickmarch.extract`. The methods are cubes and mc33.
    series, frame, axes: as for `quickmarch.read`.
    smooth, simplify, max_error, remesh: finish each piece, and leave its border as it is.
    min_size, fill_cavities, largest, triangles: then finish the joined mesh, so not with `out`.
    check_samples: with False, a second run does not read the samples of the pieces that are there.
    """
    request = Request.of(options, out)
    run = Run(request, array, spacing, has_labels=False)
    asked = _levels.specs(iso, None, inside)
    # Meshing one cell here reports a wrong option before any worker starts.
    probe = extract_whole(
        np.zeros((2, 2, 2), run.source.samples.dtype),
        asked[0] if asked else 0,
        1,
        close,
        normals,
        inside=cast("Inside", str(inside)),
        method=request.method,
    )
    request.check_in_chunks(normals)
    level, _ = _levels.settled(asked, functools.partial(levels, run.source, inside == "signed"))
    settings = run.settings(
        iso=level, close=bool(close), normals=probe.normals is not None, inside=str(inside)
    )
    if out is not None:
        return Pieces(run.in_folder(settings, out))
    mesh = level_mesh(run.in_memory(settings), settings, run.source.units)
    if type(inside) is Unstated and _is_inside_out(mesh):
        _levels.warn_if_inside_out("below")
    return request.finish_joined(mesh)


@overload
def extract_labels(
    array: Any,
    labels: Selection | None = ...,
    spacing: ArrayLike = ...,
    normals: bool = ...,
    *,
    table: Table | None = ...,
    out: None = ...,
    **options: Unpack[Options],
) -> dict[int, Mesh]: ...
@overload
def extract_labels(
    array: Any,
    labels: Selection | None = ...,
    spacing: ArrayLike = ...,
    normals: bool = ...,
    *,
    table: Table | None = ...,
    out: Path,
    **options: Unpack[Options],
) -> LabelPieces: ...
def extract_labels(
    array: Any,
    labels: Selection | None = None,
    spacing: ArrayLike = (1, 1, 1),
    normals: bool = True,
    *,
    table: Table | None = None,
    out: Path | None = None,
    **options: Unpack[Options],
) -> dict[int, Mesh] | LabelPieces:
    """The meshes of `quickmarch.extract_labels`, each in another order, for any chunking.

    `labels` and `table` are as there, and the other arguments as for `quickmarch.dask.extract`. An
    OME-Zarr image gives way to the segmentation in its `labels` group.
    """
    request = Request.of(options, out)
    run = Run(request, array, spacing, has_labels=True)
    probe = extract_whole(
        np.zeros((2, 2, 2), run.source.samples.dtype), 1, normals=normals, method=request.method
    )
    request.check_in_chunks(normals)
    run.source.table = _labels.entries_in(table, run.source.table)
    ranges = _labels.ranges(labels, _labels.names_in(run.source.table))
    settings = run.settings(
        iso=None,
        close=True,
        normals=probe.normals is not None,
        inside="above",
        labels=None if ranges is None else [list(ends) for ends in sorted(set(ranges))],
    )
    if out is not None:
        return LabelPieces(run.in_folder(settings, out))
    meshes = {label: request.finish_joined(it) for label, it in run.in_memory(settings).items()}
    return {label: mesh for label, mesh in meshes.items() if len(mesh.faces)}


def _is_inside_out(mesh: Mesh) -> bool:
    """Judged by the mesh, since the border's chunks are gone."""
    if not len(mesh.faces):
        return False
    # At its least x a solid faces that way, which spares nearly every mesh the measuring.
    around = np.flatnonzero(mesh.faces.ravel() == mesh.vertices[:, 0].argmin()) // 3
    a, b, c = mesh.vertices[mesh.faces[around].T].astype(np.float64)
    return bool(np.cross(b - a, c - a)[:, 0].sum() > 0 and mesh.watertight and mesh.volume < 0)
