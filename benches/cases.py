"""The volumes that the benchmarks mesh."""

import json
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray

SCANS = ("bonsai", "engine", "heptane", "CT_pitch")

Samples = NDArray[Any]


@dataclass(frozen=True)
class Case:
    """Samples indexed [z, y, x], and their level."""

    name: str
    samples: Samples
    level: float

    @property
    def dims(self) -> tuple[int, ...]:
        return self.samples.shape[::-1]

    def save(self, folder: Path) -> Path:
        """Writes a raw file whose name tells its size and type."""
        path = folder / f"case_{'x'.join(map(str, self.dims))}_{self.samples.dtype}.raw"
        self.samples.tofile(path)
        return path


def axes(side: int) -> tuple[Samples, Samples, Samples]:
    t = np.linspace(-1, 1, side, dtype=np.float32)
    return t[None, None, :], t[None, :, None], t[:, None, None]


def sphere(side: int = 512) -> Case:
    x, y, z = axes(side)
    return Case("sphere", np.float32(0.64) - (x * x + y * y + z * z), 0)


def gyroid(side: int = 512) -> Case:
    x, y, z = (np.float32(8 * np.pi) * axis for axis in axes(side))
    return Case("gyroid", np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x), 0)


def gyroid_u8(side: int = 512) -> Case:
    return Case("gyroid u8", (80 * gyroid(side).samples + 128).astype(np.uint8), 127.5)


def noise(side: int = 192) -> Case:
    return Case("noise", np.random.default_rng(0).random((side,) * 3, dtype=np.float32), 0.5)


def data_folder() -> Path | None:
    folder = os.environ.get("QUICKMARCH_DATA")
    return Path(folder) if folder else None


def scan(data: Path, name: str) -> Case:
    path = f"volumes/{name}.nii.gz"
    manifest = json.loads((data / "manifest.json").read_text())
    level = next(entry["iso"] for entry in manifest if entry["path"] == path)
    image = nibabel.Nifti1Image.from_filename(data / path)
    return Case(name, np.ascontiguousarray(np.asarray(image.dataobj).T), level)


def every_case() -> Iterator[Case]:
    """Makes the cases one at a time, since some are large."""
    makers: list[Callable[[], Case]] = [sphere, gyroid, gyroid_u8, noise]
    if data := data_folder():
        makers += [partial(scan, data, name) for name in SCANS]
    return (make() for make in makers)
