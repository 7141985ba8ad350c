"""Meshing a Dask, Zarr or xarray volume chunk by chunk, on the user's own client or scheduler."""

from __future__ import annotations

import functools
import pathlib
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _arguments, _images, _levels, _native
from .._arguments import Inside, Path
from .._extract import extract as extract_whole
from .._levels import ABOVE, Iso, Unstated
from .._mesh import Mesh
from . import _store
from ._piece import Settings, mesh_piece
from ._seams import joined
from ._store import Pieces

try:
    import dask.array
except ImportError as error:
    raise ImportError("quickmarch.dask needs Dask: pip install 'quickmarch[dask]'") from error

from ._chunks import as_dask, windows
from ._histogram import levels

__all__ = ["Pieces", "extract", "join"]


@overload
def extract(
    array: Any,
    iso: Iso | None = ...,
    spacing: ArrayLike = ...,
    close: bool = ...,
    normals: bool = ...,
    *,
    origin: ArrayLike | None = ...,
    transform: ArrayLike | None = ...,
    inside: Inside = ...,
    method: Literal["cubes", "mc33"] = ...,
    mask: Any = ...,
    out: None = ...,
) -> Mesh: ...
@overload
def extract(
    array: Any,
    iso: Iso | None = ...,
    spacing: ArrayLike = ...,
    close: bool = ...,
    normals: bool = ...,
    *,
    origin: ArrayLike | None = ...,
    transform: ArrayLike | None = ...,
    inside: Inside = ...,
    method: Literal["cubes", "mc33"] = ...,
    mask: Any = ...,
    out: Path,
) -> Pieces: ...
def extract(
    array: Any,
    iso: Iso | None = None,
    spacing: ArrayLike = (1, 1, 1),
    close: bool = False,
    normals: bool = True,
    *,
    origin: ArrayLike | None = None,
    transform: ArrayLike | None = None,
    inside: Inside = ABOVE,
    method: Literal["cubes", "mc33"] = "cubes",
    mask: Any = None,
    out: Path | None = None,
) -> Mesh | Pieces:
    """The vertices and triangles of `quickmarch.extract`, in another order, for any chunking.

    The default level, or one in sigma, takes two more passes over the chunks.

    With `out`, a folder that every worker can reach, the pieces are written there instead, and
    those that an earlier run has finished are skipped.
    """
    samples = as_dask(array, "the array")
    rows = _arguments.matrix(spacing, origin, transform)
    if not rows:
        _images.warn_if_place_is_ignored(array, "give spacing= and origin=", stacklevel=3)
        rows = np.eye(4)[:3].tolist()
    asked = _levels.specs(iso, None, inside)
    # Meshing one cell here reports a wrong option before any worker starts.
    probe = extract_whole(
        np.zeros((2, 2, 2), samples.dtype),
        asked[0] if asked else 0,
        1,
        close,
        normals,
        transform=rows,
        inside=inside,
        method=method,
    )
    _native.check_streamable(_arguments.options(inside, close, normals, method, "cpu", 1))
    if str(normals) == "face":
        raise ValueError("face normals need the whole mesh, so they cannot be made in chunks")
    shown = None if mask is None else as_dask(mask, "the mask")
    if shown is not None and shown.shape != samples.shape:
        raise ValueError(f"the mask has the shape {shown.shape}, but the array has {samples.shape}")

    level, _ = _levels.settled(asked, functools.partial(levels, samples, inside == "signed"))
    cuts, blocks = windows(samples, shown)
    settings = Settings(
        iso=level,
        index_to_world=[[float(entry) for entry in row] for row in rows],
        close=bool(close),
        normals=probe.normals is not None,
        inside=str(inside),
        method=method,
        masked=shown is not None,
        dtype=samples.dtype.name,
        cuts=cuts,
    )
    library: Any = dask
    if out is None:
        # Dask searches each argument for tasks, but does not look inside a partial.
        task = library.delayed(functools.partial(mesh_piece, settings))
        tasks = [task(at, *window) for at, window in blocks.items()]
        mesh = joined(settings, library.compute(*tasks, traverse=False))
        if type(inside) is Unstated and _is_inside_out(mesh):
            _levels.warn_if_inside_out("below")
        return mesh

    folder = pathlib.Path(out).absolute()
    source = library.base.tokenize(samples, shown)
    missing = _store.start(folder, settings, source, lambda at: library.compute(*blocks[at]))
    library.compute(
        *(library.delayed(_store.make)(folder, at, *blocks[at]) for at in missing), traverse=False
    )
    return _store.finish(folder)


def _is_inside_out(mesh: Mesh) -> bool:
    """Judged by the mesh, since the border's chunks are gone."""
    if not len(mesh.faces):
        return False
    # At its least x a solid faces that way, which spares nearly every mesh the measuring.
    around = np.flatnonzero(mesh.faces.ravel() == mesh.vertices[:, 0].argmin()) // 3
    a, b, c = mesh.vertices[mesh.faces[around].T].astype(np.float64)
    return bool(np.cross(b - a, c - a)[:, 0].sum() > 0 and mesh.watertight and mesh.volume < 0)


def join(folder: Path, path: Path, *, units: str | None = None) -> None:
    """Streams the pieces in a folder into one .ply, .stl, .obj, .glb, .3mf or .vtp file."""
    Pieces(folder).join(path, units=units)
