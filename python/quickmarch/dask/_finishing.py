"""Finishing a piece so that it still fits its neighbours, and the joined mesh stays a solid.

The steps keep the piece's border, and keep its own triangles from crossing. They cannot see the
neighbours, so the piece must also stay within its box. Where a step leaves that, or moves the
surface over a speck, the vertices there are pinned, and the step is run again.
"""

from __future__ import annotations

import itertools
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _arguments, _native
from .._mesh import Mesh, of_blocks
from ._arrays import as_keys, concatenated, look_up, with_faces
from ._window import Window, position_error

ATTEMPTS = 12
STRICT_ATTEMPTS = 3
# How far from a cut a vertex that has moved must stay, in cells, where positions are precise.
CLEARANCE = 1 / 2048
# The corners of a box, with x the slowest, and its triangles.
CORNERS = np.array(list(itertools.product((0, 1), repeat=3)))
SIDES = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)
BOX = np.concatenate([SIDES[:, [0, 1, 2]], SIDES[:, [0, 2, 3]]]).astype(np.uint32, order="C")


def finished(mesh: Mesh, window: Window) -> Mesh:
    """One label's part of a piece, or a level's."""
    if not len(mesh.faces):
        return mesh
    settings = window.settings
    part = _Part(mesh, window)
    if settings.smooth:
        part.apply(rounds=settings.smooth)
    if (settings.simplify, settings.max_error) != (None, None):
        wanted = max(round((settings.simplify or 0) * len(mesh.faces)), 1)
        part.apply(triangles=wanted, max_error=settings.max_error)
    if settings.remesh is not None:
        part.apply(length=settings.remesh)
    return part.with_seam_normals()


class _Part:
    def __init__(self, mesh: Mesh, window: Window) -> None:
        self.mesh = self.extracted = mesh
        self.window = window
        self.clearance = max(CLEARANCE, 4 * position_error(window.settings))
        places = window.on_grid(mesh.vertices)
        # A side that is no cut lies so far out that no step comes near it.
        low, high = places.min(axis=0), places.max(axis=0)
        room = (high - low).max() + 1
        self.box = np.where(window.is_cut, window.box, [low - room, high + room])
        self.corner_sides = {side for _, side in self._sides(places, mesh)}

    def apply(self, **step: Any) -> None:
        """It takes the arguments of `_arguments.steps`."""
        before = self.mesh
        places = self.window.on_grid(before.vertices)
        pinned = np.zeros(len(places), bool)
        for attempt in range(ATTEMPTS):
            after = self._stepped(step, np.flatnonzero(pinned))
            # No pin keeps remeshing from splitting an edge along a cut, which is harmless.
            may_touch = "length" in step and attempt >= STRICT_ATTEMPTS
            faults = self._faults(places, after, -self.clearance if may_touch else self.clearance)
            if not len(faults):
                self.mesh = after
                return
            pinned |= _around(faults, 1.5**attempt, places)
        warnings.warn(
            "a step of finishing is left out in one piece, where it would not keep a solid",
            stacklevel=1,
        )

    def _stepped(self, step: dict[str, Any], pins: NDArray[np.intp]) -> Mesh:
        """A step does not cross a *cage*, a fixed box just outside the cuts. It saves attempts."""
        mesh = self.mesh
        corners = np.empty((0, 3), np.float32)
        # Remeshing stays on the surface, and would take the cage for a part of that.
        if "length" not in step:
            box = self.box + np.array([[-1], [1]]) * self.clearance
            corners = self.window.in_world(np.where(CORNERS, box[1], box[0]))
            pins = np.r_[pins, len(mesh.vertices) + np.arange(len(corners))]
            mesh = concatenated([mesh, of_blocks((corners, BOX, corners))])
        mesh = _with_pins(mesh, pins)
        added = len(mesh.faces) - len(self.mesh.faces)
        if "triangles" in step:
            step = step | {"triangles": step["triangles"] + added}
        blocks, _ = _native.finish(mesh._arrays(), _arguments.steps(**step, keep_border=True))
        result = of_blocks(blocks)
        return _without_additions(result, corners) if added else result

    def _sides(self, places: NDArray[np.float64], mesh: Mesh) -> list[tuple[int, int]]:
        from_corner = np.subtract(places, self.box[0], order="C")
        return _native.sides_of_corner(from_corner, mesh.faces)

    def _faults(
        self, before: NDArray[np.float64], after: Mesh, margin: float
    ) -> NDArray[np.float64]:
        """The places of vertices that have moved too near a cut, or of misplaced components."""
        window = self.window
        places = window.on_grid(after.vertices)
        were_there = self.mesh.vertices[window.near_cuts(before, margin)]
        are_there = np.flatnonzero(window.near_cuts(places, margin))
        have_stayed, _ = look_up(np.sort(as_keys(were_there)), as_keys(after.vertices[are_there]))
        faults = are_there[~have_stayed].tolist()
        # If the components disagree from the start, the surface is open and has no sides.
        if not faults and len(self.corner_sides) == 1:
            sides = self._sides(places, after)
            faults = [vertex for vertex, side in sides if side not in self.corner_sides]
        found: NDArray[np.float64] = places[faults].clip(*self.box)
        return found

    def with_seam_normals(self) -> Mesh:
        """On a seam the triangles give half a normal, so it keeps the one that both pieces have."""
        old, new = self.extracted, self.mesh
        if old.normals is not None and new.normals is not None:
            were, are = (
                np.flatnonzero(self.window.near_cuts(self.window.on_grid(at), self.clearance))
                for at in (old.vertices, new.vertices)
            )
            keys = as_keys(old.vertices[were])
            order = keys.argsort()
            is_found, places = look_up(keys[order], as_keys(new.vertices[are]))
            new.normals[are[is_found]] = old.normals[were[order[places]]]
        return new


def _with_pins(mesh: Mesh, pins: NDArray[np.intp]) -> Mesh:
    """No step moves a vertex that is not manifold. A triangle of no size makes it so."""
    if not len(pins):
        return mesh
    rows = np.concatenate([np.arange(len(mesh.vertices)), pins.repeat(2)])
    tabs = np.c_[pins, np.arange(len(mesh.vertices), len(rows)).reshape(-1, 2)]
    faces = np.concatenate([mesh.faces, tabs.astype(np.uint32)])
    normals = None if mesh.normals is None else mesh.normals.take(rows, axis=0)
    return of_blocks((mesh.vertices.take(rows, axis=0), faces, normals))


def _without_additions(mesh: Mesh, corners: NDArray[np.float32]) -> Mesh:
    """Takes out the pins and the cage."""
    count = len(mesh.vertices)
    # A pin has two vertices that no other triangle uses, at one position.
    is_single = np.bincount(mesh.faces.ravel(), minlength=count) == 1
    maybe = np.flatnonzero(is_single.take(mesh.faces).sum(axis=1) == 2)
    points = mesh.vertices[mesh.faces[maybe]]
    is_corner = np.zeros(count, bool)
    near = np.flatnonzero(np.isin(mesh.vertices[:, 0], corners[:, 0]))
    is_corner[near] = (mesh.vertices[near, None] == corners).all(axis=2).any(axis=1)
    is_added = is_corner.take(mesh.faces[:, 0])
    is_added[maybe] |= (points == points[:, :1]).all(axis=(1, 2))
    faces, used = with_faces(count, mesh.faces[~is_added])
    normals = None if mesh.normals is None else mesh.normals.take(used, axis=0)
    return of_blocks((mesh.vertices.take(used, axis=0), faces, normals))


def _around(
    faults: NDArray[np.float64], reach: float, places: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Which places are in the eight cubes of side `reach` that are nearest to any fault."""
    weights = np.array([1, 2**20, 2**40])
    cubes = np.floor(faults[:, None] / reach + CORNERS - 0.5).astype(np.int64) @ weights
    return np.isin(np.floor(places / reach).astype(np.int64) @ weights, cubes)
