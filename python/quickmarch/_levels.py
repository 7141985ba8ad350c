"""Levels that depend on the samples, bands, and the warning about a surface that is inside out."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, cast

import numpy as np

from . import _arguments
from ._arguments import Inside, Number

Iso: TypeAlias = Number | str
"""A number, or for samples a number of deviations above their mean, such as "3sigma"."""
Band: TypeAlias = tuple[Iso, Iso] | Sequence[Iso]
Chooser: TypeAlias = Callable[[Sequence[str]], tuple[list[float], str | None]]
"""Gives the levels for some texts, or for none the default ones; and a warning."""


class Unstated(str):
    """The default side, which unlike one that the caller has named may be a mistake."""

    __slots__ = ()


ABOVE = cast("Inside", Unstated("above"))
BELOW = cast("Inside", Unstated("below"))


def spec(value: object, what: str = "iso") -> float | str:
    if isinstance(value, str) and value.strip().lower().endswith(("sigma", "\u03c3")):
        return value
    return _arguments.level(value, what)


def specs(iso: object, between: Any, inside: str) -> list[float | str]:
    """What was asked for: no level, one, or the two ends of a band."""
    if between is None:
        return [] if iso is None else [spec(iso)]
    if iso is not None or not isinstance(inside, Unstated):
        raise ValueError("between cannot go with iso or inside")
    if isinstance(between, str) or not np.iterable(between) or len(ends := list(between)) != 2:
        raise ValueError("between must be two levels, the lower first")
    return [spec(end, "a level in between") for end in ends]


def settled(asked: Sequence[float | str], choose: Chooser | None) -> tuple[float, float | None]:
    """The level, and the upper one of a band. Without `choose`, the samples cannot be measured."""
    texts = [one for one in asked if isinstance(one, str)]
    found: list[float] = []
    if texts or not asked:
        if choose is None:
            raise TypeError("a level in sigma needs samples that are on the host")
        found, warning = choose(texts)
        if warning:
            warnings.warn(warning, stacklevel=3)
    levels = [found.pop(0) if isinstance(one, str) else one for one in asked] or found[:1]
    return levels[0], levels[1] if len(levels) > 1 else None


def warn_if_inside_out(better_side: str | None) -> None:
    if better_side:
        warnings.warn(
            "the surface is inside out, since all of the border is inside; "
            f'inside="{better_side}" makes what it encloses solid',
            stacklevel=3,
        )
