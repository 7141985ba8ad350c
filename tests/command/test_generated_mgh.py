"""FreeSurfer's MGH and MGZ beside nibabel, on files drawn at random."""

import gzip
import struct
from pathlib import Path

import nibabel
import numpy as np

from generated import agrees, generated, on_grid


@generated(20)
def test_mgh_from_nibabel(draw):
    shape = (*draw.shape(2), draw.integer(1, 9), *draw.one_of((), (), (3,)))
    matrix = np.eye(4)
    matrix[:3] = np.c_[draw.direction() * draw.spacing(), draw.origin()]
    image = nibabel.MGHImage(draw.samples(shape, draw.one_of("u1", "i2", "u2", "i4", "f4")), matrix)
    image.header["tr"] = draw.one_of(0, 2300)
    name = draw.one_of("a.mgh", "a.mgz")
    nibabel.save(image, name)
    if draw.chance():
        # FreeSurfer adds each command that made the file.
        command = draw.text().encode()
        with (gzip.open if name == "a.mgz" else open)(name, "ab") as file:
            file.write(struct.pack(">iq", 3, len(command)) + command)

    image = nibabel.load(name)
    frames = np.asarray(image.dataobj).reshape(*shape[:3], -1)
    frame = draw.integer(0, frames.shape[3] - 1)
    name = Path(name).rename(draw.one_of(name, name.upper(), "scan"))
    positions = on_grid(shape[:3], image.affine)
    volume = agrees(name, frames[..., frame], positions, frames=frames.shape[3], frame=frame)
    assert volume.units == "mm"
