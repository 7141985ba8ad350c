"""Markdown tables, and the targets that their figures are held to."""

from collections.abc import Iterable
from statistics import median

from contenders import Run

MIB = 1 << 20

missed: list[str] = []


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row("---", *["---:"] * (len(columns) - 1))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:,.{0 if seconds >= 0.0995 else 1 if seconds >= 0.00995 else 2}f}"


def typical(runs: Iterable[Run]) -> float:
    return median(run.seconds for run in runs)


def ratio(what: str, value: float, least: float = 0, most: float = float("inf")) -> str:
    """Formats a ratio, and notes it if it misses its target."""
    text = f"{value:.{2 if value < 3 else 1}f}×"
    if least <= value <= most:
        return text
    missed.append(f"{what}: {text}, against {least if value < least else most}×")
    return f"{text} (missed)"


def same_triangles(what: str, runs: Iterable[Run]) -> int:
    """The triangle count on which all runs agree. A wrong mesh has no speed."""
    counts = {run.triangles for run in runs}
    if len(counts) != 1:
        raise SystemExit(f"{what}: the triangle counts differ: {sorted(counts)}")
    return counts.pop()
