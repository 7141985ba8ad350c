"""Writing Neuroglancer's precomputed meshes, in their format of a single resolution."""

from __future__ import annotations

import collections
import functools
import json
import os
import pathlib
import shutil
import uuid
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .. import _labels, _native
from .._arguments import Path
from .._labels import LabelEntry, Table
from .._mesh import Mesh
from ._piece import LEVEL
from ._run import for_each
from ._settings import Index
from ._store import DRAFTS, Folder, check_shared, write_json
from ._stored import StoredPieces

# The layer's two folders, which have the names of the keys that point to them.
MESH = "mesh"
PROPERTIES = "segment_properties"
# Marks the folders that may be replaced.
OURS = {"generator": "quickmarch"}


def write_precomputed(
    folder: Path,
    meshes: StoredPieces | Mapping[int, Mesh] | Mesh,
    *,
    units: str | None = None,
    table: Table | None = None,
) -> None:
    """Writes meshes as a layer that Neuroglancer and CloudVolume open, in nanometres.

    folder: a new one, or the folder of a precomputed segmentation that has no meshes yet.
    meshes: what `extract_labels` gives, or `extract`, whose mesh becomes segment 1. The workers
        convert the pieces of a folder, and each becomes a fragment of the labels in it.
    units: those of the positions, if the source has none, such as "um".
    table: names for the labels, in place of those that they have.
    """
    if os.name == "nt":
        raise OSError("the format's file names have colons, which Windows does not allow")
    layer = pathlib.Path(folder).absolute()
    stored = meshes._store if isinstance(meshes, StoredPieces) else None
    whole = {} if isinstance(meshes, StoredPieces) else _by_label(meshes)
    factor = _nanometres(units, {stored.units} if stored else {it.units for it in whole.values()})
    entries = stored.table if stored else {key: LabelEntry(it.name) for key, it in whole.items()}
    names = _labels.names_in(_labels.entries_in(table, entries))
    info = _layer_info(layer, bool(names)) or _empty_volume(stored, whole, factor)
    if stored:
        stored.check_complete()

    draft = layer / f"{DRAFTS}{uuid.uuid4().hex}"
    draft.mkdir(parents=True)
    try:
        fragments = collections.defaultdict(list)
        if stored:
            stored = Folder.open(stored.path.absolute())
            convert = functools.partial(_convert, stored, draft, factor)
            written = for_each(convert, dict.fromkeys(stored.settings.indices(), ()))
        else:
            written = (_write_fragments(draft, "whole", whole.items(), factor),)
        for own in written:
            for label, name in own.items():
                fragments[label].append(name)
        for label, files in fragments.items():
            (draft / f"{label}:0").write_text(json.dumps({"fragments": files}))
        write_json(draft / "info", {"@type": "neuroglancer_legacy_mesh"} | OURS)
        shutil.rmtree(layer / MESH, ignore_errors=True)
        draft.rename(layer / MESH)
    finally:
        shutil.rmtree(draft, ignore_errors=True)

    info[MESH] = MESH
    if names or _is_ours(layer / PROPERTIES):
        _write_names(layer / PROPERTIES, {it: names.get(it, "") for it in sorted(fragments)})
        info[PROPERTIES] = PROPERTIES
    write_json(layer / "info", info)


def _by_label(meshes: object) -> dict[int, Mesh]:
    found = {LEVEL: meshes} if isinstance(meshes, Mesh) else meshes
    if not isinstance(found, Mapping) or not all(isinstance(it, Mesh) for it in found.values()):
        raise TypeError("meshes must be pieces or a Mesh, or map labels to Mesh objects")
    return {_labels.number(label): mesh for label, mesh in found.items()}


def _nanometres(given: str | None, own: set[str | None]) -> float:
    """How many there are in the unit of the positions."""
    if given is None and len(own) > 1:
        raise ValueError("the meshes have different units; pass units= to say which holds")
    unit = next(iter(own), "nm") if given is None else given
    if unit is None:
        raise ValueError('the source has no unit of length; pass one, as in units="nm"')
    if (metres := _native.metres_in(unit)) is None:
        raise ValueError(f'{unit!r} is no known unit of length; pass one, as in units="um"')
    # Without the rounding, a micrometre would be 999.9999999999999.
    return float(f"{metres * 1e9:.12g}")


def _is_ours(folder: pathlib.Path) -> bool:
    try:
        return OURS.items() <= dict(json.loads((folder / "info").read_bytes())).items()
    except (OSError, TypeError, ValueError):
        return False


def _layer_info(layer: pathlib.Path, has_names: bool) -> dict[str, Any] | None:
    """That of the user's own segmentation, if any. Its meshes and names are never replaced."""
    path = layer / "info"
    try:
        info: dict[str, Any] = dict(json.loads(path.read_bytes())) if path.exists() else {}
    except (TypeError, ValueError):
        raise ValueError(f"{path} does not describe a precomputed layer") from None
    if path.exists() and info.get("type") != "segmentation":
        raise ValueError(f"{layer} is no segmentation, so it cannot have meshes")
    for key in [MESH, PROPERTIES] if has_names else [MESH]:
        for name in {key, str(info.get(key) or key)}:
            own = layer / name
            if own.exists() and any(own.iterdir()) and not _is_ours(own):
                raise ValueError(f"{own} was not written by quickmarch; remove it first")
    return None if OURS.items() <= info.items() else info


def _empty_volume(stored: Folder | None, meshes: dict[int, Mesh], factor: float) -> dict[str, Any]:
    """A volume without chunks around the meshes. CloudVolume opens no layer that lacks one."""
    if stored:
        rows = factor * np.array(stored.settings.index_to_world)
        resolution = np.abs(rows[:, :3]).max(axis=1)
        spans = rows[:, :3] * np.maximum(np.subtract(stored.settings.sides, 1), 0)
        low, high = (rows[:, 3] + spans.clip(*ends).sum(axis=1) for ends in [(None, 0), (0, None)])
    else:
        boxes = [mesh.bounds for mesh in meshes.values() if mesh.bounds is not None]
        corners = factor * np.concatenate(boxes or [np.zeros((1, 3), np.float32)]).astype(float)
        low, high = corners.min(axis=0), corners.max(axis=0)
        resolution = np.full(3, 10 ** np.floor(np.log10(max((high - low).max() / 100, 1))))
    first, last = (np.floor(corner / resolution).astype(np.int64) for corner in (low, high))
    scale = {
        "key": "voxels",
        "encoding": "raw",
        "resolution": resolution.tolist(),
        "voxel_offset": first.tolist(),
        "size": (last + 1 - first).tolist(),
        "chunk_sizes": [[64, 64, 64]],
    }
    kind = {"@type": "neuroglancer_multiscale_volume", "type": "segmentation"}
    return kind | {"data_type": "uint64", "num_channels": 1, "scales": [scale]} | OURS


def _convert(stored: Folder, folder: pathlib.Path, factor: float, at: Index) -> dict[int, str]:
    check_shared(folder)
    return _write_fragments(folder, stored.file(at).stem, stored.read(at).parts(), factor)


def _write_fragments(
    folder: pathlib.Path, suffix: str, parts: Iterable[tuple[int, Mesh]], factor: float
) -> dict[int, str]:
    """Gives the name of each label's file."""
    names = {}
    for label, mesh in parts:
        if not 0 < label < 2**64:
            raise ValueError(f"Neuroglancer's segments are from 1 to 2**64 - 1, so not {label}")
        vertices, faces, _ = mesh._arrays()
        if len(faces):
            names[label] = f"{label}:0:{suffix}"
            with (folder / names[label]).open("wb") as file:
                file.write(len(vertices).to_bytes(4, "little"))
                file.write((vertices.astype(np.float64) * factor).astype("<f4").data)
                file.write(faces.astype("<u4", copy=False).data)
    return names


def _write_names(folder: pathlib.Path, names: dict[int, str]) -> None:
    labels = {"id": "label", "type": "label", "values": list(names.values())}
    inline = {"ids": [str(label) for label in names], "properties": [labels]}
    folder.mkdir(exist_ok=True)
    content = {"@type": "neuroglancer_segment_properties", "inline": inline}
    write_json(folder / "info", content | OURS)
