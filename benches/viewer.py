"""Moving the level in the viewer, beside Flying Edges."""

from dataclasses import replace
from pathlib import Path

import cases
import contenders
from contenders import Quickmarch, Run
from report import heading, ms, ratio, row, same_triangles, typical

ROUNDS = 6
# A hand drags the level up and back.
LEVELS = [30.5 + 10 * step for step in (*range(10), *range(10, 0, -1))]


def dragging(ours: Quickmarch, folder: Path) -> None:
    """From the new level to a mesh that can be drawn from its OpenGL buffers, normals and all."""
    data = cases.data_folder()
    if data is None:
        return
    case = cases.scan(data, "bonsai")
    view = "view", data / "volumes/bonsai.nii.gz", "--screenshot", folder / "shot.png"
    options = "--size", "64x64", "--backend", "cpu", "--replay", ",".join(map(str, LEVELS))
    theirs: dict[float, list[Run]] = {level: [] for level in sorted(LEVELS)}
    mine: dict[float, list[Run]] = {level: [] for level in theirs}
    for _ in range(ROUNDS):
        for level in LEVELS:
            theirs[level].append(contenders.flying_edges(replace(case, level=level), True))
        for step in ours.call(*view, *options)["replay"]:
            mine[step["iso"]].append(Run(step["seconds"], step["triangles"]))

    heading("Dragging the level on bonsai", "Level", "Triangles", "VTK ms", "Our ms", "Speed-up")
    for level, runs in theirs.items():
        triangles = same_triangles(f"bonsai at {level}", runs + mine[level])
        gain = ratio(f"bonsai at {level}", typical(runs) / typical(mine[level]), least=4)
        row(level, f"{triangles:,}", ms(typical(runs)), ms(typical(mine[level])), gain)
