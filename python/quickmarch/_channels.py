"""Labels from the channels or the colours of an image in memory, as from those of a file."""

from __future__ import annotations

import io
from typing import Any

import numpy as np

from . import _images


def as_npy(image: _images.Image, space: list[int], scale: tuple[float, float]) -> bytes | None:
    """A file of its values, indexed [x, y, z, channel]. None if it has no channels.

    `space` has its axes x, y and perhaps z, numbered from the fastest.
    """
    axes = image.axes[::-1]
    others = (n for n, axis in enumerate(axes) if n not in space and axis.size > 1)
    channels = next((n for n in others if "time" not in (axes[n].kind, axes[n].name)), None)
    if channels is None:
        return None
    samples: Any = np.ma.filled(_images.picked(image, [*space, channels], [0] * len(axes)), 0)
    if scale != (1, 0):
        samples = samples * scale[0] + scale[1]
    file = io.BytesIO()
    np.save(file, np.ascontiguousarray(samples if len(space) == 3 else samples[:, :, None]))
    return file.getvalue()
