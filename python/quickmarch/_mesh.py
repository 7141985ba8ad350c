"""The result: an indexed triangle mesh."""

from __future__ import annotations

import os
import struct
import warnings
import zlib
from collections.abc import Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# The native module calls `_progress`, which must not be imported only then: see `__init__`.
from . import _arguments, _native, _progress, _streams  # noqa: F401
from ._arguments import Path
from ._check import Distance, Measures, Point, check, distance
from ._streams import Writable

if TYPE_CHECKING:
    from ._native import Blocks, MeshArrays, Steps

# With these types, `frombuffer` gives an array of three columns without a `reshape`.
VECTORS = np.dtype((np.float32, 3))
TRIANGLES = np.dtype((np.uint32, 3))
PICTURE_SIDE = 480
UNITS_OF_3MF = ("m", "cm", "mm", "um", "nm", "angstrom", "in", "ft")


class Mesh:
    """Triangles that share their vertices, counter-clockwise seen from outside.

    The arrays have three columns, and may be changed in place. Each method gives a new mesh.
    `units` is the unit of the positions, such as "um", if it is known; a mesh gets it from its
    `Volume`, and keeps it through finishing. `shift` is what `center=True` has added to the
    positions, or else None. A label's mesh has its `name` and its `color`, in sRGB from 0 to 255,
    if a table gives them. It keeps them through finishing, and they are saved with it.
    """

    __slots__ = ("color", "faces", "name", "normals", "shift", "units", "vertices")
    vertices: NDArray[np.float32]
    faces: NDArray[np.uint32]
    normals: NDArray[np.float32] | None
    units: str | None
    shift: Point | None
    name: str | None
    color: tuple[int, int, int] | None

    def __init__(
        self,
        vertices: ArrayLike,
        faces: ArrayLike,
        normals: ArrayLike | None = None,
        units: str | None = None,
        shift: Point | None = None,
    ) -> None:
        self.vertices, self.faces, self.normals = _checked(vertices, faces, normals)
        self.units = units
        self.shift = shift
        self.name = None
        self.color = None

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = self.vertices, self.faces, self.normals, self.units, self.shift
        return Mesh, arguments, (None, {"name": self.name, "color": self.color})

    def __repr__(self) -> str:
        return f"<quickmarch.Mesh: {len(self.faces):,} triangles, {len(self.vertices):,} vertices>"

    def __sizeof__(self) -> int:
        """With its arrays. Dask goes by this when it spills or moves a result."""
        arrays = (self.vertices, self.faces, self.normals)
        return object.__sizeof__(self) + sum(getattr(array, "nbytes", 0) for array in arrays)

    def _arrays(self) -> MeshArrays:
        return _checked(self.vertices, self.faces, self.normals)

    def save(
        self, path: Path | Writable, *, units: str | None = None, format: str | None = None
    ) -> None:
        """Writes .ply, .stl, .obj, .glb, .3mf or .vtp. Only 3MF records units.

        `units` names the unit in place of the mesh's own. It does not scale the positions.
        A binary file object needs one of the formats as `format`, unless its name ends in one.
        """
        save(path, {self.name or "mesh": self}, units=units, format=format)

    def check(self, *, weld: float | None = None) -> Measures:
        """Measures the mesh as it is now, tells whether it is a solid, and finds its faults.

        With `weld`, it is checked as if the vertices within that distance were joined.
        """
        arrays = self._arrays()
        if not np.isfinite(arrays[0]).all():
            return Measures(**_native.measure(arrays))
        return check(arrays[:2], weld=weld)

    def distance(self, other: Any) -> Distance:
        """How far it is from another mesh, or from a mesh's file, both ways."""
        return distance(self, other)

    @property
    def area(self) -> float:
        return float(_native.measure(self._arrays())["area"])

    @property
    def volume(self) -> float:
        return float(_native.measure(self._arrays())["volume"])

    @property
    def watertight(self) -> bool:
        return bool(_native.measure(self._arrays())["watertight"])

    @property
    def solid(self) -> bool:
        """Whether it is closed and manifold, faces outwards, and has no triangles that cross."""
        return self.check().solid

    @property
    def bounds(self) -> NDArray[np.float32] | None:
        """The lowest corner and the highest; None for an empty mesh."""
        if not len(self.vertices):
            return None
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    def smooth(self, rounds: int = 20, *, keep_border: bool = False) -> Mesh:
        """Removes the voxel staircase without shrinking the surface. 20 rounds suit a mask.

        With `keep_border`, here and in the next two steps, an open border stays exactly as it is.
        """
        return self._finished(_arguments.steps(rounds=rounds, keep_border=keep_border))

    def simplify(
        self,
        ratio: float | None = None,
        *,
        max_error: float | None = None,
        triangles: int | None = None,
        keep_border: bool = False,
    ) -> Mesh:
        """Keeps a share `ratio` of the triangles, or at most so many `triangles`.

        With `max_error`, it keeps enough that no original vertex is further from the result.
        """
        if ratio is None and max_error is None and triangles is None:
            raise TypeError("simplify needs a ratio, a max_error or a number of triangles")
        _arguments.check_ratio(ratio, "ratio")
        steps = _arguments.steps(
            ratio=ratio, max_error=max_error, triangles=triangles, keep_border=keep_border
        )
        return self._finished(steps)

    def remesh(self, length: float, *, keep_border: bool = False) -> Mesh:
        """Covers the same surface with even triangles, whose edges have about this length."""
        length = _arguments.level(length, "length")
        return self._finished(_arguments.steps(length=length, keep_border=keep_border))

    def largest(self) -> Mesh:
        """Keeps the component that encloses the most volume."""
        return self._finished(_arguments.steps(largest=True))

    def fill_cavities(self) -> Mesh:
        """Drops the walls of cavities, and any component inside a cavity."""
        return self._finished(_arguments.steps(fill_cavities=True))

    def drop_smaller(self, volume: float) -> Mesh:
        """Drops the components, cavities included, that enclose less than this volume."""
        if not _arguments.level(volume, "volume") > 0:
            raise ValueError(f"volume must be above 0, not {volume}")
        return self._finished(_arguments.steps(min_size=volume))

    def _finished(self, steps: Steps) -> Mesh:
        blocks, warning = _native.finish(self._arrays(), steps)
        if warning:
            warnings.warn(warning, stacklevel=3)
        mesh = of_blocks(blocks, self.units, self.shift)
        mesh.name = self.name
        mesh.color = self.color
        return mesh

    def to_trimesh(self) -> Any:
        """A `trimesh.Trimesh`, with the vertices in their order."""
        import trimesh

        # trimesh cannot take an empty array of normals.
        normals = self.normals if len(self.vertices) else None
        return trimesh.Trimesh(
            self.vertices, self.faces.astype(np.int64), vertex_normals=normals, process=False
        )

    def to_pyvista(self) -> Any:
        """A `pyvista.PolyData`, which shares the vertices."""
        import pyvista

        surface = pyvista.PolyData.from_regular_faces(self.vertices, self.faces.astype(np.int64))
        if self.normals is not None and len(self.normals):
            surface.point_data["Normals"] = self.normals
            surface.GetPointData().SetActiveNormals("Normals")
            surface.set_active_scalars(None)
        return surface

    def _repr_png_(self) -> bytes:
        """A picture for notebooks, with z up. It is drawn at twice the size, for smooth edges."""
        side = PICTURE_SIDE
        large = np.frombuffer(_native.picture(self._arrays(), 2 * side), np.uint8)
        sums = large.reshape(side, 2, side, 2, 4).sum(axis=(1, 3), dtype=np.uint32)
        colors = sums[..., :3] * 255 // np.maximum(sums[..., 3:], 1)
        rows = (
            np.concatenate([colors, sums[..., 3:] // 4], axis=2).astype(np.uint8).reshape(side, -1)
        )
        chunks = [
            b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 6, 0, 0, 0),
            b"IDAT" + zlib.compress(np.pad(rows, ((0, 0), (1, 0))).tobytes()),
            b"IEND",
        ]
        framed = (
            struct.pack(f">I{len(one)}sI", len(one) - 4, one, zlib.crc32(one)) for one in chunks
        )
        return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def _checked(vertices: ArrayLike, faces: ArrayLike, normals: ArrayLike | None) -> MeshArrays:
    rows = _arguments.rows_of_three
    points = rows(vertices, "vertices", np.float32)
    corners = rows(faces, "faces", np.uint32)
    directions = None if normals is None else rows(normals, "normals", np.float32)
    if directions is not None and len(directions) != len(points):
        raise ValueError(f"there are {len(directions)} normals for {len(points)} vertices")
    return points, corners, directions


def of_blocks(
    blocks: Blocks | MeshArrays, units: str | None = None, shift: Point | None = None
) -> Mesh:
    """Wraps the buffers that the native module returns, without copying or checking them."""
    vertices, faces, normals = blocks
    mesh = Mesh.__new__(Mesh)
    mesh.vertices = np.frombuffer(vertices, VECTORS)
    mesh.faces = np.frombuffer(faces, TRIANGLES)
    mesh.normals = None if normals is None else np.frombuffer(normals, VECTORS)
    mesh.units = units
    mesh.shift = shift
    mesh.name = None
    mesh.color = None
    return mesh


def save(
    path: Path | Writable,
    meshes: Mapping[Any, Mesh],
    *,
    units: str | None = None,
    format: str | None = None,
    one_object: bool = False,
) -> None:
    """Writes several meshes to one file. In .glb, .obj and .3mf each is named by its key.

    A key that is a label's number gives way to the mesh's own name, if it has one.

    A 3MF file has one unit: `units`, or else the one that the meshes have, or else millimetres.
    With `one_object`, its meshes are the parts of one object, which a slicer prints in place.
    """
    if not isinstance(meshes, Mapping) or not all(isinstance(one, Mesh) for one in meshes.values()):
        raise TypeError("meshes must map names to Mesh objects")
    if not isinstance(path, str | os.PathLike):
        name: Path = _streams.output_name(path, format)
    elif format is None:
        name = path
    else:
        raise ValueError("format= is for file objects; a path's extension gives its format")
    if one_object and not os.fsdecode(name).lower().endswith(".3mf"):
        raise ValueError("one_object needs a .3mf file")
    if units is None and os.fsdecode(name).lower().endswith(".3mf"):
        units = units_for_3mf(name, {mesh.units for mesh in meshes.values() if mesh.units})
    named = [(_title(key, mesh), _color(mesh), mesh._arrays()) for key, mesh in meshes.items()]
    if isinstance(path, str | os.PathLike):
        _native.write(path, named, units, bool(one_object))
    else:
        _streams.write_all(path, _native.encode(name, named, units, bool(one_object)))


def _title(key: object, mesh: Mesh) -> str:
    return str(mesh.name if isinstance(key, Integral) and mesh.name else key)


def _color(mesh: Mesh) -> tuple[int, int, int] | None:
    if mesh.color is None:
        return None
    red, green, blue = (_arguments.count(part, "a part of a colour", 0, 255) for part in mesh.color)
    return red, green, blue


def units_for_3mf(path: Path, own: set[str]) -> str | None:
    """The meshes' own unit, if there is one and a 3MF file can name it."""
    if len(own) > 1 or not own.issubset(UNITS_OF_3MF):
        warnings.warn(
            f"{path}: 3MF cannot say that the meshes are in {' and '.join(sorted(own))}, so the "
            "file says millimetres; pass units= to choose",
            stacklevel=3,
        )
        return None
    return next(iter(own), None)
