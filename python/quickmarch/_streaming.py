"""Meshing a file into a file, within a budget of memory."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import DTypeLike

from . import _arguments, _labels, _levels, _native
from ._arguments import Backend, Inside, Normals, Path
from ._files import volume_options, warn_of
from ._labels import Selection, Table
from ._levels import ABOVE, Band, Iso, Unstated
from ._mesh import units_for_3mf
from ._volume import filter_options

if TYPE_CHECKING:
    from ._native import Entries

GAP = "{}"


@dataclass(frozen=True)
class Written:
    """A mesh that `stream` has written: its file, and how many vertices and triangles it has."""

    path: str
    vertices: int
    triangles: int
    shift: tuple[float, ...] | None = None
    """What `center=True` has added to the positions."""


def stream(
    path: Path,
    output: Path,
    iso: Iso | Iterable[Iso] | None = None,
    *,
    memory: int | str | None = None,
    labels: Selection | None = None,
    table: Table | None = None,
    close: bool = False,
    normals: Normals = True,
    inside: Inside = ABOVE,
    between: Band | None = None,
    method: Literal["cubes", "mc33"] = "cubes",
    mask: Path | None = None,
    resample: float | None = None,
    blur: float | None = None,
    close_gaps: float | None = None,
    min_size: float | None = None,
    fill_cavities: bool = False,
    largest: bool = False,
    smooth: int = 0,
    simplify: float | None = None,
    max_error: float | None = None,
    triangles: int | None = None,
    remesh: float | None = None,
    keep_border: bool = False,
    center: bool = False,
    backend: Backend = "auto",
    threads: int | None = None,
    units: str | None = None,
    one_object: bool = False,
    series: str | int | None = None,
    frame: int | None = None,
    axes: str | None = None,
    space: Literal["world", "index", "ras", "lps"] = "world",
    allow_outside: bool = False,
    dims: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    offset: int | None = None,
    mmap: bool = True,
) -> dict[float, Written]:
    """Meshes a volume's file into a mesh file, without holding either in memory.

    The file has the bytes that `read`, `extract`, the finishing steps and `save` would give. The
    result tells what was written for each level or label.

    output: with `{}` in its name, each level or label gets a file of its own.
    iso: one level or several, each a number or as in "3sigma"; by default Otsu's threshold.
    memory: the budget, in bytes or as in "256M"; by default half of what the machine has left.
    labels: "all", or some labels, in place of levels. With `table`, as for `extract_labels`. A
        file of segments that is given no level is meshed by its labels.
    mask: the file of a volume of the same size.
    resample, blur, close_gaps: as in `Volume.filtered`. The result is kept in a temporary file.
    min_size, fill_cavities, largest: choose components, however large the mesh is.
    smooth, simplify, max_error, triangles, remesh: these need the mesh that is then left to fit
        the budget.
    The other arguments are those of `extract`, `save` and `read`.
    """
    if labels is not None and (iso is not None or between is not None):
        raise ValueError("give either iso or labels")
    _arguments.check_ratio(simplify, "simplify")
    levels = _several(iso) if between is None else _levels.specs(iso, between, inside)
    name = os.fsdecode(output)
    if one_object:
        check_holds_parts(name)
    is_open = labels is None and not levels and type(inside) is Unstated
    wants = None if is_open else labels is not None
    options = volume_options(series, frame, allow_outside, mmap, dims, dtype, offset, axes, wants)
    for_mask = volume_options(allow_outside=allow_outside, mmap=mmap, labels=False)
    steps = _arguments.steps(
        min_size=min_size,
        fill_cavities=fill_cavities,
        largest=largest,
        rounds=_arguments.count(smooth, "smooth", most=100_000),
        ratio=simplify,
        max_error=max_error,
        triangles=triangles,
        length=remesh,
        keep_border=keep_border,
    )
    entries = _labels.entries_in(table)

    def choose_labels(own: Entries, is_only_labels: bool) -> tuple[bool, Any]:
        entries.update(_labels.entries_in(entries, _labels.of_rows(own)))
        has_labels = is_only_labels if wants is None else wants
        return has_labels, _labels.ranges(labels, _labels.names_in(entries))

    if close_gaps is not None and (between is not None or inside == "signed"):
        raise ValueError("close_gaps needs one solid side, so neither a band nor a signed inside")
    side = "below" if inside == "below" else "above"
    filters = filter_options(resample, blur, close_gaps, side, labels is not None)
    masked = None if mask is None else (mask, for_mask)
    found = _native.stream(
        ((path, options), space, bool(center), masked, _bytes(memory), filters),
        name.replace(GAP, str(levels[0] if levels else 1)),
        (levels, between is not None, choose_labels),
        _arguments.options(inside, close, normals, method, backend, threads),
        steps,
    )
    warn_of(path, found["warnings"])
    if type(inside) is Unstated and mask is None:
        _levels.warn_if_inside_out(found["better_side"])
    if units is None and found["units"] and name.lower().endswith(".3mf"):
        units = units_for_3mf(name, {found["units"]})

    # A level that was given keeps its type, and so all its digits.
    given = [one for one in levels if not isinstance(one, str)]
    chosen = [next((one for one in given if float(one) == at), at) for at in found["levels"]]
    keys = given[: len(chosen)] if given and given == levels else chosen or found["labels"]
    spools = dict(zip(keys, found["spools"], strict=True))
    paths = {key: name.replace(GAP, str(key)) for key in keys}
    names: dict[float, str | None] = {}
    for label in entries.keys() & found["labels"]:
        names[label], spools[label].color = entries[label]
    if GAP in name:
        for key, spool in spools.items():
            _native.write_spools(paths[key], [(names.get(key) or "mesh", spool)], units)
    else:
        is_alone = not found["labels"] and len(spools) == 1
        named = [
            ("mesh" if is_alone else names.get(key) or str(key), spool)
            for key, spool in spools.items()
        ]
        _native.write_spools(name, named, units, bool(one_object))
    shift = found["shift"] and tuple(found["shift"])
    sizes = {key: spool.size() for key, spool in spools.items()}
    return {key: Written(paths[key], size[0], size[1], shift) for key, size in sizes.items()}


def check_holds_parts(name: str) -> None:
    if GAP in name or not name.lower().endswith(".3mf"):
        raise ValueError("one_object needs one .3mf file for all the labels or levels")


def _several(iso: Any) -> list[float | str]:
    """Each level once."""
    if iso is None:
        return []
    is_several = np.iterable(iso) and not isinstance(iso, str)
    levels = [_levels.spec(one) for one in (iso if is_several else [iso])]
    if not levels:
        raise ValueError("iso has no level")
    return list(dict.fromkeys(levels))


def _bytes(memory: int | str | None) -> int | None:
    if not isinstance(memory, str):
        return None if memory is None else _arguments.count(memory, "memory", 1, 2**63)
    size = re.fullmatch(r"(\d+\.?\d*) *([kmgt]?)i?b?", memory.strip().lower())
    if not size:
        raise ValueError(f'memory must be a size, such as "256M" or "2G", not {memory!r}')
    return _bytes(int(float(size[1]) * 1024 ** ["", "k", "m", "g", "t"].index(size[2])))
