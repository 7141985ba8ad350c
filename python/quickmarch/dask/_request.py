"""The options that levels and labels share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

from .. import _arguments, _native
from .._arguments import Path
from .._mesh import Mesh

# These steps need the whole mesh.
WHOLE = ("min_size", "fill_cavities", "largest", "triangles")


class Options(TypedDict, total=False):
    """The fields of a `Request`, as keyword arguments."""

    origin: ArrayLike | None
    transform: ArrayLike | None
    method: Literal["cubes", "mc33"]
    mask: Any
    series: str | int | None
    frame: int | None
    axes: str | None
    smooth: int
    simplify: float | None
    max_error: float | None
    remesh: float | None
    min_size: float | None
    fill_cavities: bool
    largest: bool
    triangles: int | None
    keep_border: Literal[True]
    check_samples: bool


@dataclass
class Request:
    origin: ArrayLike | None = None
    transform: ArrayLike | None = None
    method: Literal["cubes", "mc33"] = "cubes"
    mask: Any = None
    series: str | int | None = None
    frame: int | None = None
    axes: str | None = None
    smooth: int = 0
    simplify: float | None = None
    max_error: float | None = None
    remesh: float | None = None
    min_size: float | None = None
    fill_cavities: bool = False
    largest: bool = False
    triangles: int | None = None
    keep_border: bool = True
    check_samples: bool = True

    @classmethod
    def of(cls, options: Options, out: Path | None) -> Request:
        known = Options.__annotations__
        if unknown := [name for name in options if name not in known]:
            raise TypeError(
                f"quickmarch.dask has no option {unknown[0]!r}; it has {', '.join(known)}"
            )
        request = cls(**options)
        request._check_steps()
        if out is not None and (whole := [name for name in WHOLE if getattr(request, name)]):
            raise ValueError(
                f"{' and '.join(whole)} cannot go with out=, since no piece has the whole mesh; "
                "mesh without out=, or finish the mesh that load() gives"
            )
        return request

    def _check_steps(self) -> None:
        if not self.keep_border:
            raise ValueError("pieces always keep their borders, or else they would not meet")
        self.smooth = _arguments.count(self.smooth, "smooth", most=100_000)
        _arguments.check_ratio(self.simplify, "simplify")
        for name in ("simplify", "max_error", "remesh", "min_size"):
            if (given := getattr(self, name)) is None:
                continue
            value = float(_arguments.level(given, name))
            setattr(self, name, value)
            if not 0 < value < float("inf") and (name, value) != ("max_error", 0):
                raise ValueError(f"{name} must be a finite number above 0, not {given}")
        if self.triangles is not None:
            _arguments.count(self.triangles, "triangles", 1, 2**32 - 1)
            if self.remesh is not None:
                raise ValueError("triangles cannot go with remesh, whose length sets their number")

    @property
    def simplifies_joined(self) -> bool:
        """`max_error` counts from the original, so with a budget there is only one simplifying."""
        return self.triangles is not None and self.max_error is not None

    def check_in_chunks(self, normals: object) -> None:
        _native.check_streamable(_arguments.options("above", False, False, self.method, "cpu", 1))
        if str(normals).lower() == "face":
            raise ValueError("face normals need the whole mesh, so they cannot be made in chunks")

    def finish_joined(self, mesh: Mesh) -> Mesh:
        if not any(getattr(self, name) for name in WHOLE):
            return mesh
        steps = _arguments.steps(
            min_size=self.min_size,
            fill_cavities=self.fill_cavities,
            largest=self.largest,
            triangles=self.triangles,
            keep_border=True,
            ratio=self.simplify if self.simplifies_joined else None,
            max_error=self.max_error if self.simplifies_joined else None,
        )
        return mesh._finished(steps)
