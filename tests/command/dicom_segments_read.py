"""What quickmarch makes of a segmentation, in the terms that its tests compare."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from generated import positions_of, read


class Segment(NamedTuple):
    name: str | None
    color: tuple[int, int, int] | None
    # On the file's grid, and the positions of its samples.
    mask: np.ndarray
    points: np.ndarray


def read_segments(path, warns=(), may_warn=(), **options):
    """The volume, and each label's segment. The warnings are checked as in `generated.agrees`."""
    volume, messages = read(path, labels=True, **options)
    for words in warns:
        assert any(words in message for message in messages), (words, messages)
    for message in messages:
        assert any(words in message for words in (*warns, *may_warn)), message
    layers = np.stack([np.asarray(layer) for layer in (volume, *volume.more_layers)])
    assert set(np.unique(layers)) <= {0, *volume.labels}
    positions = positions_of(volume)
    masks = {label: (layers == label).any(0) for label in volume.labels}
    return volume, {
        label: Segment(*volume.labels[label], mask, positions[mask])
        for label, mask in masks.items()
    }


def assert_same_points(found, expected, within=1e-3):
    assert len(found) == len(expected)
    if len(found):
        assert KDTree(found).query(expected)[0].max() <= within
