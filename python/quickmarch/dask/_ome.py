"""Finding an OME-Zarr image with the `zarr` package, which reaches any store.

The native module reads its axes, scales and names from the attributes of its group.
"""

from __future__ import annotations

import importlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._images import Axis, Chooser, Image
from ._chunks import library

# A plate has its images within a row and a column.
DEEPEST = 3


@dataclass
class OmeImage(Image):
    ome_group: dict[str, Any] = field(default_factory=dict)
    """The attributes of the group."""
    ome_level: int = 0
    """Among all that those list."""


class Level(NamedTuple):
    key: str
    group: Any
    number: int
    is_labels: bool


def _ome(group: Any) -> Any:
    attributes = dict(group.attrs)
    return attributes.get("ome", attributes)


def _ome_levels(group: Any) -> list[str]:
    try:
        images = _ome(group).get("multiscales", [])
        return [str(level["path"]) for image in images for level in image["datasets"]]
    except (AttributeError, KeyError, TypeError):
        raise ValueError(f"the multiscales of {group} do not list their levels' paths") from None


def _of_ome_level(group: Any, number: int) -> OmeImage:
    path = _ome_levels(group)[number]
    if not hasattr(array := group.get(path), "shape"):
        raise ValueError(f"the level {path!r} of {group} is missing")
    names = getattr(getattr(array, "metadata", None), "dimension_names", None)
    names = names or array.attrs.get("_ARRAY_DIMENSIONS") or [""] * array.ndim
    axes = [Axis(side, name or "") for side, name in zip(array.shape, names, strict=False)]
    return OmeImage(library.from_zarr(array), axes, ome_group=_ome(group), ome_level=number)


def _levels_under(group: Any, prefix: str, is_labels: bool, depth: int) -> Iterator[Level]:
    paths = _ome_levels(group)
    for number, path in enumerate(paths):
        yield Level(prefix + path, group, number, is_labels)
    if paths:
        names = [] if is_labels else ["labels"]
    elif depth < DEEPEST or is_labels:
        # Not every store can list a group.
        names = _ome(group).get("labels") or sorted(group.group_keys())
    else:
        names = []
    for name in names:
        if hasattr(child := group.get(name), "group_keys"):
            in_labels = is_labels or name == "labels"
            yield from _levels_under(child, f"{prefix}{name}/", in_labels, depth + 1)


def of_group(has_labels: bool, root: Any, choose: Chooser) -> OmeImage:
    """The finest level of the one image; for labels, that of the one segmentation beside it."""
    levels = list(_levels_under(root, "", False, 0))
    if not levels:
        raise ValueError(
            f"{root} is a Zarr group, but no OME-Zarr image; give one of its arrays, or what "
            "xarray.open_zarr gives"
        )
    wants_labels = has_labels and any(level.is_labels for level in levels)
    finest = [n for n, it in enumerate(levels) if not it.number and it.is_labels == wants_labels]
    listed = []
    for level in levels:
        shape = getattr(root.get(level.key), "shape", ())
        listed.append((level.key, " x ".join(map(str, shape[::-1]))))
    chosen = levels[choose(listed, finest[0] if len(finest) == 1 else None)]
    return _of_ome_level(chosen.group, chosen.number)


def as_level(array: Any) -> OmeImage | None:
    """One level of an image has its scale in a group above it."""
    for depth in (1, 2):
        try:
            group, key = _group_above(array, depth)
        except (OSError, KeyError, ValueError):
            continue
        if key in (levels := _ome_levels(group)):
            return _of_ome_level(group, levels.index(key))
    return None


def _group_above(array: Any, depth: int) -> tuple[Any, str]:
    """Also gives the array's path within it. The store may have been opened below the group."""
    store = array.store
    parts = [part for part in array.path.split("/") if part]
    if depth > len(parts) and hasattr(store, "root"):
        store, *folders = os.path.abspath(store.root).rsplit(os.sep, depth)
        store, parts = store + os.sep, folders + parts
    elif depth > len(parts) and hasattr(store, "fs"):
        above, *folders = store.path.rstrip("/").rsplit("/", depth)
        store, parts = type(store)(store.fs, read_only=True, path=above), folders + parts
    if depth > len(parts):
        raise KeyError("the array is not so deep in its store")
    group = importlib.import_module("zarr").open_group(
        store, mode="r", path="/".join(parts[:-depth])
    )
    return group, "/".join(parts[-depth:])
