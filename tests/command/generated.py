"""The harness of the generated tests.

Each draws a file at random from a seed, writes it with the format's own library, and compares our
reading with that library's. QUICKMARCH_GENERATED sets how many files each test draws, and
QUICKMARCH_FIRST_SEED where it starts.
"""

import itertools
import os
import warnings
from contextlib import chdir
from functools import wraps
from tempfile import TemporaryDirectory

import numpy as np

import quickmarch
from readers import keeping_the_locale

INTEGERS = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"]
TYPES = [*INTEGERS, "f4", "f8"]
# What people type into a field for comments, and what could pass for part of a header there.
TEXTS = [
    "",
    "a plain note",
    "two lines\nof comment",
    "a blank line\n\nand more",
    "from Windows\r\nsecond line\r\n",
    "dose = 2,5 Gy; spacing=9",
    "sizes: 1 2 3",
    "Größe 5 µm, 日本語",
    '<b a="1">&amp; "quoted" \'twice\'</b>',
    '{"axes": "none", "value": NaN}',
    "back\\slash\ttab # hash % percent",
    "long " * 300,
]


class Draw:
    """The random choices of one file."""

    def __init__(self, seed):
        self.seed = seed
        self.rng = np.random.default_rng(seed)

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, share=0.5):
        return bool(self.rng.random() < share)

    def integer(self, least, most):
        return int(self.rng.integers(least, most + 1))

    def shuffled(self, items):
        return [items[n] for n in self.rng.permutation(len(items))]

    def shape(self, rank, least=2, most=9):
        return tuple(self.integer(least, most) for _ in range(rank))

    def samples(self, shape, dtype):
        """Noise over a wide range of the type."""
        dtype = np.dtype(dtype)
        if dtype.kind == "f":
            return self.rng.normal(0, 100, shape).astype(dtype)
        if dtype.kind == "b":
            return self.rng.random(shape) < 0.5
        limits = np.iinfo(dtype)
        return self.rng.integers(max(limits.min, -(2**40)), min(limits.max, 2**40), shape).astype(
            dtype
        )

    def spacing(self, rank=3):
        return [round(float(10 ** self.rng.uniform(-1.5, 1)), 3) for _ in range(rank)]

    def origin(self, rank=3):
        return [round(float(at), 2) for at in self.rng.uniform(-200, 200, rank)]

    def direction(self):
        """The columns are the axes: straight, swapped and mirrored, or turned."""
        kind = self.integer(0, 2)
        if kind < 2:
            swapped = np.eye(3)[self.rng.permutation(3)] * self.rng.choice([-1, 1], 3)
            return swapped if kind else np.eye(3)
        return np.linalg.qr(self.rng.normal(size=(3, 3)))[0]

    def coordinates(self, size):
        """Even or uneven, and rising or falling."""
        steps = self.spacing(size) if self.chance() else self.spacing(1) * size
        return self.origin(1)[0] + self.one_of(1, 1, -1) * np.cumsum(steps)

    def text(self):
        return self.one_of(*TEXTS)


def generated(usual):
    """Makes a test of a function that checks one file, given a `Draw` and an empty folder."""

    def decorate(check):
        @wraps(check)
        def test():
            first = int(os.environ.get("QUICKMARCH_FIRST_SEED", 0))
            for seed in range(first, first + int(os.environ.get("QUICKMARCH_GENERATED", usual))):
                with TemporaryDirectory() as folder, chdir(folder), keeping_the_locale():
                    try:
                        check(Draw(seed))
                    except Exception as error:
                        error.add_note(f"QUICKMARCH_FIRST_SEED={seed} draws this file first")
                        raise

        del test.__wrapped__
        return test

    return decorate


def on_grid(shape, matrix):
    """The position of each sample, by an index-to-world matrix of three or four rows."""
    matrix = np.asarray(matrix, float)
    return np.moveaxis(np.indices(shape), 0, -1) @ matrix[:3, :3].T + matrix[:3, 3]


def at_coordinates(x, y, z):
    """The position of each sample of a rectilinear grid, indexed [x, y, z]."""
    return np.stack(np.meshgrid(x, y, z, indexing="ij"), -1).astype(float)


def positions_of(volume):
    indices = [np.arange(side, dtype=float) for side in volume.shape]
    for axis, places in enumerate(volume.uneven_xy):
        indices[axis] = indices[axis] if places is None else places
    matrix = volume.index_to_world[:3].copy()
    if volume.slice_origins is None:
        return at_coordinates(*indices) @ matrix[:, :3].T + matrix[:, 3]
    return at_coordinates(*indices[:2], [0]) @ matrix[:, :3].T + volume.slice_origins


def read(path, **options):
    """The volume and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        volume = quickmarch.read(path, **options)
    return volume, [str(warning.message) for warning in caught]


def agrees(path, values, positions, *, frames=1, warns=(), may_warn=(), within=1e-5, **options):
    """Asserts that the file has these values at these positions, whatever the order of its indices.

    `values` has three axes, and `positions` a fourth for x, y and z. Each of `warns` must be in a
    warning, and each warning must have one of those or of `may_warn`. Gives the volume.
    """
    volume, messages = read(path, **options)
    for words in warns:
        assert any(words in message for message in messages), (words, messages)
    for message in messages:
        assert any(words in message for words in (*warns, *may_warn)), message
    assert volume.frames == frames

    own = positions_of(volume)
    slack = within * max(np.abs(positions).max(), 1e-30)
    for order in itertools.permutations(range(3)):
        placed = own.transpose(*order, 3)
        if placed.shape == positions.shape and np.abs(placed - positions).max() <= slack:
            found = np.asarray(volume).transpose(order)
            if tuple(volume.scale) == (1, 0):
                np.testing.assert_array_equal(found, values)
            else:
                size = np.nanmax(np.abs(values), initial=0)
                np.testing.assert_allclose(found, values, rtol=1e-6, atol=1e-6 * size)
            return volume
    raise AssertionError(
        f"{volume.shape} samples lie from {own[0, 0, 0]} to {own[-1, -1, -1]}, and "
        f"{values.shape} should lie from {positions[0, 0, 0]} to {positions[-1, -1, -1]}"
    )
