"""Moving the level in the viewer, beside Flying Edges."""

from dataclasses import replace
from pathlib import Path
from statistics import mean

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
    options = "--size", "64x64", "--backend", "cpu", "--replay", ",".join(map(str, 2 * LEVELS))
    theirs: list[list[Run]] = []
    mine: list[list[Run]] = []
    for _ in range(ROUNDS):
        theirs.append([contenders.flying_edges(replace(case, level=at), True) for at in LEVELS])
        steps = ours.call(*view, *options)["replay"]
        mine.append([Run(step["seconds"], step["triangles"]) for step in steps])

    def compare(name: str, steps: range, least: float = 4) -> None:
        vtk, our = (
            [[runs[n % len(runs)] for runs in one] for n in steps] for one in (theirs, mine)
        )
        counts = [same_triangles(name, a + b) for a, b in zip(vtk, our, strict=True)]
        slow, fast = (mean(map(typical, one)) for one in (vtk, our))
        gain = ratio(f"bonsai, {name}", slow / fast, least=least)
        row(name, f"{mean(counts):,.0f}", ms(slow), ms(fast), gain)

    heading("Dragging the level on bonsai", "A step", "Triangles", "VTK ms", "Our ms", "Speed-up")
    compare("of the first drag", range(len(LEVELS)))
    compare("of the second", range(len(LEVELS), 2 * len(LEVELS)))
    compare("that first needs larger buffers", range(2), least=0)
