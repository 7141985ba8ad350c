"""quickmarch beside NumPy and Flying Edges, on formulas."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import cases
import contenders
from contenders import Quickmarch, Run
from report import MIB, heading, ms, ratio, row, typical

ROUNDS = 5
SPHERE = "x^2+y^2+z^2-0.64"
GYROID = "k = 8*pi; sin(k*x)*cos(k*y) + sin(k*y)*cos(k*z) + sin(k*z)*cos(k*x)"


def evaluate_and_mesh(make: Callable[[], cases.Case]) -> Run:
    seconds, case = contenders.timed(make)
    run = contenders.flying_edges(case, normals=True)
    return Run(seconds + run.seconds, run.triangles)


def formulas(ours: Quickmarch, folder: Path) -> None:
    heading(
        "Formulas at 512³, with normals",
        "Formula",
        "Triangles",
        "NumPy and VTK ms",
        "Our ms",
        "Speed-up",
    )
    for name, text, make, target in (
        ("sphere", SPHERE, cases.sphere, 15),
        ("gyroid", GYROID, cases.gyroid, 5),
    ):
        options = ("--formula", text, "--resolution", 512)
        # The two round their samples differently, so a few near the level fall on other sides.
        triangles = ours.bench(1, *options)[0].triangles
        if abs(evaluate_and_mesh(make).triangles / triangles - 1) > 1e-3:
            raise SystemExit(f"{name}: the surfaces differ")
        theirs = []
        mine = []
        for _ in range(ROUNDS):
            theirs.append(evaluate_and_mesh(make))
            mine += ours.bench(3, *options)
        gain = ratio(f"{name} formula", typical(theirs) / typical(mine), least=target)
        row(name, f"{triangles:,}", ms(typical(theirs)), ms(typical(mine)), gain)

    heading("The sphere formula, finer", "Memory", "256³ ms", "1024³ ms", "Ratio")
    for memory, one in (
        ("recycled at 256³", ours),
        ("fresh for both", replace(ours, fresh_pages=True)),
    ):
        runs: dict[int, list[Run]] = {256: [], 1024: []}
        for _ in range(ROUNDS):
            for side in runs:
                runs[side] += one.bench(5, "--formula", SPHERE, "--resolution", side)
        coarse = typical(runs[256])
        fine = typical(runs[1024])
        row(
            memory,
            ms(coarse),
            ms(fine),
            ratio(f"1024³ over 256³, {memory}", fine / coarse, most=24),
        )

    peak = ours.peak_memory("--formula", SPHERE, "--resolution", 2048, "-o", folder / "fine.ply")
    (folder / "fine.ply").unlink()
    share = ratio("2048³, memory", peak / (1536 * MIB), most=1)
    print(f"\nAt 2048³ the whole command peaks at {peak / MIB:,.0f} MiB: {share} of 1.5 GiB.")
