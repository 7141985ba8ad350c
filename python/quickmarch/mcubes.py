"""`from quickmarch import mcubes`, in place of PyMCubes' `import mcubes`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._extract import extract

__all__ = ["marching_cubes"]


def marching_cubes(
    volume: NDArray[Any], isovalue: float
) -> tuple[NDArray[np.float64], NDArray[np.uint64]]:
    """The vertices and the triangles around `volume > isovalue`; none if there is no surface."""
    if np.ndim(volume) != 3:
        raise RuntimeError("Only three-dimensional arrays are supported.")
    mesh = extract(volume, math.nextafter(isovalue, math.inf), normals=False, inside="above")
    return mesh.vertices.astype(np.float64), mesh.faces.astype(np.uint64)
