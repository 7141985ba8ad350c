"""Tables of the labels' names and colours, and choosing labels by number, range or name."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from . import _arguments, _native, _progress  # noqa: F401
from ._arguments import Path

if TYPE_CHECKING:
    from ._native import Entries


class LabelEntry(NamedTuple):
    """What a table says of one label. The colour is sRGB, from 0 to 255."""

    name: str | None = None
    color: tuple[int, int, int] | None = None


Table: TypeAlias = Path | Mapping[int, str] | Mapping[int, LabelEntry]
Selection: TypeAlias = str | Iterable[int | str | range]


def read_label_table(path: Path) -> dict[int, LabelEntry]:
    """Reads a table of 3D Slicer, ITK-SNAP, FreeSurfer, BIDS or nnU-Net, or a CSV file."""
    return of_rows(_native.read_label_table(path))


def of_rows(rows: Entries) -> dict[int, LabelEntry]:
    return {label: LabelEntry(name, color) for label, name, color in rows}


def number(label: object) -> int:
    return _arguments.count(label, "a label", -(2**63), 2**64)


def entries_in(table: Table | None, own: Table | None = None) -> dict[int, LabelEntry]:
    """What `table` says takes the place of what a file says of its `own` labels."""
    entries = {} if own is None else entries_in(own)
    given = read_label_table(table) if isinstance(table, str | os.PathLike) else table
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f"table must be a path or map labels to names, not {type(table).__name__}")
    for label, entry in (given or {}).items():
        name, color = entry if isinstance(entry, LabelEntry) else (entry, None)
        old = entries.get(number(label), LabelEntry())
        name = old.name if name is None else str(name)
        entries[number(label)] = LabelEntry(name, old.color if color is None else color)
    return entries


def names_in(table: Table | None) -> dict[int, str]:
    entries = entries_in(table).items()
    return {label: entry.name for label, entry in entries if entry.name is not None}


def ranges(labels: Selection | None, names: dict[int, str]) -> list[tuple[int, int]] | None:
    """The first and the last label of each range that is chosen; None for all labels."""
    if labels is None:
        return None
    found = []
    for item in [labels] if isinstance(labels, str | range) else labels:
        if isinstance(item, str):
            if (chosen := _native.select_labels(item, names)) is None:
                return None
            found += chosen
        elif isinstance(item, range) and item.step == 1:
            found.append((number(item.start), number(item.stop - 1)))
        else:
            numbers = map(number, item if isinstance(item, range) else [item])
            found += [(label, label) for label in numbers]
    return found
