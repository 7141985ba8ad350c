"""A table of the sizes of labels and components."""

from __future__ import annotations

import json
from collections.abc import Mapping
from numbers import Integral
from typing import Any, Literal, TypedDict, cast

from numpy.typing import ArrayLike

from . import _arguments, _labels, _native
from ._arguments import Path
from ._files import as_source
from ._labels import Table
from ._mesh import Mesh
from ._volume import centered, layers_of, placement
from ._walls import Walls


class Measurement(TypedDict):
    """A row of `quickmarch mesh --measure`. An open surface has no volume or sphericity."""

    name: str
    label: int | None
    frame: int | None
    component: int | None
    voxels: int | None
    volume: float | None
    area: float
    centroid_x: float
    centroid_y: float
    centroid_z: float
    min_x: float
    min_y: float
    min_z: float
    max_x: float
    max_y: float
    max_z: float
    diameter: float
    sphericity: float | None
    euler: int
    components: int
    units: str | None


def measure(
    meshes: Mesh | Mapping[Any, Mesh],
    array: Any = None,
    spacing: ArrayLike = (1, 1, 1),
    *,
    origin: ArrayLike | None = None,
    transform: ArrayLike | None = None,
    table: Table | None = None,
    each: Literal["mesh", "component"] | None = None,
    units: str | None = None,
    csv: Path | None = None,
) -> list[Measurement]:
    """A row for each of several meshes, or for each component of one.

    meshes: a mesh, or meshes by their labels or names. A key that is a whole number is a label.
    array: what they were made from, to count voxels; with the same `spacing`, `origin` or
        `transform`.
    table: names the labels, in place of the meshes' own. It is a file, or maps labels to names.
    each: what gets a row, if not the usual.
    units: names the unit of length in place of the meshes' own. It scales nothing.
    csv: also write the rows to this file. The contacts of `Walls` go to NAME.contacts.csv.
    """
    if each not in (None, "mesh", "component"):
        raise ValueError(f'each must be "mesh" or "component", not {each!r}')
    by_component = each == "component" if each else isinstance(meshes, Mesh)
    by_key = {"mesh": meshes} if isinstance(meshes, Mesh) else meshes
    if not isinstance(by_key, Mapping) or not all(isinstance(one, Mesh) for one in by_key.values()):
        raise TypeError("meshes must be a Mesh, or map labels or names to Mesh objects")

    layers = []
    if array is not None:
        array = as_source(array)
        place = placement(array, _arguments.matrix(spacing, origin, transform))
        is_centered = {mesh.shift is not None for mesh in by_key.values()}
        if len(is_centered) > 1:
            raise ValueError("only some of the meshes are centred, so they share no grid")
        layers = [centered((layer, place), any(is_centered))[0] for layer in layers_of(array)]

    names = _labels.names_in(table)
    named = []
    for key, mesh in by_key.items():
        label = _labels.number(key) if isinstance(key, Integral) else None
        name = str(key) if label is None else names.get(label, mesh.name or f"label {label}")
        named.append((name, label, units or mesh.units, mesh._arrays()))
    columns, rows = _native.measurements(named, layers, by_component, csv)
    if isinstance(meshes, Walls) and csv is not None:
        titles = {label: name for name, label, _, _ in named if label is not None}
        meshes._write_contacts(csv, titles, named[0][2] if named else units)
    return [cast(Measurement, {key: row[key] for key in columns}) for row in map(json.loads, rows)]
