"""Writes segmentations as other programs save them."""

import struct
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import zarr

SHAPE = (12, 10, 8)


def box(x, y, z, shape=SHAPE):
    """A mask indexed [x, y, z], from the first and the end index along each axis."""
    mask = np.zeros(shape, bool)
    mask[slice(*x), slice(*y), slice(*z)] = True
    return mask


LIVER = box((1, 7), (1, 8), (1, 6))
TUMOUR = box((5, 9), (3, 6), (2, 4))  # It overlaps the liver.
SPLEEN = box((9, 11), (1, 9), (1, 7))
APART = [LIVER, SPLEEN]
LABELS = (LIVER + 2 * SPLEEN).astype("u1")


def seg_nrrd(path, layers, segments, axis=0, **fields):
    """`segments` are Slicer's fields of each, without the `SegmentN_` before them."""
    directions = np.diag([1.0, 1.0, 2.0])
    kinds = ["domain"] * 3
    if len(layers) > 1:
        directions = np.insert(directions, axis, np.nan, axis=0)
        kinds.insert(axis, "list")
    header = {"space": "left-posterior-superior", "space directions": directions, "kinds": kinds}
    header["space origin"] = np.array([10.0, 20.0, 30.0])
    for number, own in enumerate(segments):
        header |= {f"Segment{number}_{key}": str(value) for key, value in own.items()}
    samples = np.stack(layers, axis) if len(layers) > 1 else layers[0]
    nrrd.write(path, samples.astype("u1") if samples.dtype == bool else samples, header | fields)


def organs(path="a.seg.nrrd", **options):
    """Two layers that both use the value 1."""
    segments = [
        {"Name": "liver", "Layer": 0, "LabelValue": 1, "Color": "1 0.2 0"},
        {"Name": "tumour: core", "Layer": 1, "LabelValue": 1, "Color": "0 0 1"},
        {"Name": "spleen", "Layer": 0, "LabelValue": 2},
    ]
    seg_nrrd(path, [LABELS, TUMOUR.astype("u1")], segments, **options)
    return path


def nifti(path, samples, affine=None, extension=None):
    samples = samples.astype("u1") if samples.dtype == bool else samples
    image = nibabel.Nifti1Image(samples, np.eye(4) if affine is None else affine)
    if extension:
        image.header.extensions.append(nibabel.nifti1.Nifti1Extension(0, extension.encode()))
    Path(path).parent.mkdir(exist_ok=True)
    image.to_filename(path)


def caret_table(labels):
    table = f"<VolumeInformation Index='0'><LabelTable>{labels}</LabelTable></VolumeInformation>"
    return f'<?xml version="1.0"?> <CaretExtension><Date>2013</Date>{table}</CaretExtension>\n'


def mgh_with_table(path, samples, entries):
    """FreeSurfer's second version of the table, after a tag with a command line."""

    def text(words):
        return struct.pack(">i", len(words) + 1) + words.encode() + b"\0"

    tags = struct.pack(">iq", 3, 4) + b"mri\0"
    tags += struct.pack(">iii", 1, -2, 99) + text("LUT.txt") + struct.pack(">i", len(entries))
    for label, (name, color) in entries.items():
        tags += struct.pack(">i", label) + text(name) + struct.pack(">4i", *color, 0)
    Path(path).write_bytes(nibabel.MGHImage(samples, np.eye(4)).to_bytes() + tags)


def ome_image(group, samples, scale, letters="zyx", **attributes):
    """Writes two levels of samples that are indexed as `letters` say."""
    datasets = []
    for level, step in enumerate([1, 2]):
        group.create_array(str(level), data=samples[..., ::step, ::step])
        own = [*scale[:-2], scale[-2] * step, scale[-1] * step]
        changes = [{"type": "scale", "scale": own}]
        datasets.append({"path": str(level), "coordinateTransformations": changes})
    axes = [{"name": it, "type": "channel" if it == "c" else "space"} for it in letters]
    attributes["multiscales"] = [{"axes": axes, "datasets": datasets}]
    is_newer = group.metadata.zarr_format == 3
    group.attrs.update({"ome": attributes | {"version": "0.5"}} if is_newer else attributes)


def ome_zarr(path, zarr_format, images):
    """A grey image, and label images by their names."""
    root = zarr.open_group(path, mode="w", zarr_format=zarr_format)
    ome_image(root, np.arange(np.prod(SHAPE), dtype="u2").reshape(SHAPE[::-1]), [1, 1, 1])
    labels = root.create_group("labels")
    names = {"labels": list(images)}
    labels.attrs.update({"ome": names} if zarr_format == 3 else names)
    about = {
        "colors": [{"label-value": 1, "rgba": [9, 8, 7, 255]}],
        "properties": [{"label-value": 2, "class": "nucleus", "area": 96}],
    }
    for name, samples in images.items():
        ome_image(labels.create_group(name), samples.T, [3, 1, 1], **{"image-label": about})
