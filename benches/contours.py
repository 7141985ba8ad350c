"""Contour lines beside contourpy."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import contourpy
import numpy as np

from cases import Samples
from contenders import Quickmarch, timed
from report import heading, ms, ratio, row

ROUNDS = 5
SIDE = 4096

T = np.linspace(-1, 1, SIDE)
CASES: dict[str, Callable[[], Samples]] = {
    "circle": lambda: 0.64 - T[None, :] ** 2 - T[:, None] ** 2,
    "waves": lambda: np.sin(200 * T[None, :]) * np.cos(170 * T[:, None]) + 0.3,
    "noise": lambda: np.random.default_rng(0).random((SIDE, SIDE)) - 0.5,
}


def their_lines(heights: Samples) -> int:
    """In contourpy's fastest form that joins lines whole: one array for all."""
    generator = contourpy.contour_generator(z=heights, line_type="ChunkCombinedOffset")
    found: Any = generator.lines(0)
    _, [offsets] = found
    return len(offsets) - 1


def beside_contourpy(ours: Quickmarch, folder: Path) -> None:
    heading(f"Contours at {SIDE}²", "Case", "Lines", "contourpy ms", "Our ms", "Speed-up")
    file = folder / "heights.npy"
    for name, make in CASES.items():
        heights = make()
        np.save(file, heights)
        theirs = []
        mine = []
        for _ in range(ROUNDS):
            seconds, lines = timed(partial(their_lines, heights))
            report = ours.call("contour", file, "--iso", 0, "--count-only")
            if report["lines"] != lines:
                raise SystemExit(f"{name}: {report['lines']} lines, and contourpy has {lines}")
            theirs.append(seconds)
            mine.append(report["seconds"])
        gain = ratio(f"contours of {name}", median(theirs) / median(mine), least=1)
        row(name, f"{lines:,}", ms(median(theirs)), ms(median(mine)), gain)
    file.unlink()
