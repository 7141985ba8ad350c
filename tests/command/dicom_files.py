"""DICOM objects beyond a plain series, written with pydicom. Arrays are indexed [z, y, x]."""

import struct
import tarfile
from pathlib import Path

import numpy as np
import pydicom
from pydicom import uid

from writers import enhanced, image, item


def tag(name):
    return pydicom.tag.Tag(name)


def with_dimensions(samples, places, phases):
    """An enhanced image. Only its dimension indices tell the phases of a slice apart."""
    data = enhanced(samples, [(-2 * place, 0, 0) for place in places])
    data.DimensionIndexSequence = [
        item(DimensionIndexPointer=tag(name))
        for name in ("StackID", "InStackPositionNumber", "NominalPercentageOfCardiacPhase")
    ]
    for groups, place, phase in zip(
        data.PerFrameFunctionalGroupsSequence, places, phases, strict=True
    ):
        content = item(StackID="1", InStackPositionNumber=place + 1)
        groups.FrameContentSequence = [
            item(content, DimensionIndexValues=[1, place + 1, phase + 1])
        ]
    return data


def nuclear(samples, step=2, orientation=(1, 0, 0, 0, 1, 0), position=(1, 2, 3), **vectors):
    """A nuclear medicine image, whose frame vectors are given from the slowest."""
    data = image(samples, None, frames=True, Modality="NM", PixelSpacing=[4, 5])
    detector = item(ImagePositionPatient=list(position), ImageOrientationPatient=list(orientation))
    return item(
        data,
        SOPClassUID=uid.NuclearMedicineImageStorage,
        SpacingBetweenSlices=step,
        DetectorInformationSequence=[detector],
        FrameIncrementPointer=list(map(tag, vectors)),
        **{name: list(map(int, values)) for name, values in vectors.items()},
    )


def real_world(slope, intercept=0):
    return item(
        RealWorldValueSlope=float(slope), RealWorldValueIntercept=float(intercept), LUTLabel="ADC"
    )


def lookup_table(first, entries, bits=16):
    table = item(ModalityLUTType="US")
    table.add_new("LUTDescriptor", "SS" if first < 0 else "US", [len(entries), first, bits])
    table.add_new("LUTData", "OW", np.asarray(entries, "<u2").tobytes())
    return table


def csa_header(**entries):
    """Siemens's private header, of the second version."""
    header = b"SV10\4\3\2\1" + struct.pack("<II", len(entries), 77)
    for name, (kind, values) in entries.items():
        header += struct.pack("<64si4s3i", name.encode(), len(values), kind, 0, 6, 77)
        texts = [f"{value} \0".encode() for value in values]
        for text in texts + [b""] * (6 - len(texts)):
            header += struct.pack("<4i", len(text), len(text), 77, len(text))
            header += text + bytes(-len(text) % 4)
    return header


def mosaic(samples, position=(0, 0, 0), normal=(0, 0, 1), **elements):
    count, rows, columns = samples.shape
    across = int(np.ceil(np.sqrt(count)))
    tiles = np.zeros((across * across, rows, columns), samples.dtype)
    tiles[:count] = samples
    whole = tiles.reshape(across, across, rows, columns).swapaxes(1, 2).reshape(across * rows, -1)
    kind = ["ORIGINAL", "PRIMARY", "M", "MOSAIC"]
    usual = {"Modality": "MR", "ImageType": kind, "SpacingBetweenSlices": 3}
    data = image(whole, position, **usual | elements)
    header = csa_header(
        AcquisitionMatrixText=(b"SH", [f"{rows}*{columns}"]),
        NumberOfImagesInMosaic=(b"US", [count]),
        SliceNormalVector=(b"FD", normal),
    )
    data.private_block(0x29, "SIEMENS CSA HEADER", create=True).add_new(0x10, "OB", header)
    return data


def tarred(folder, name, **options):
    """Compressed as its name says."""
    method = {".gz": "gz", ".tgz": "gz", ".bz2": "bz2"}.get(Path(name).suffix, "")
    with tarfile.open(name, f"w:{method}", **options) as archive:
        archive.add(folder)
    return Path(name)
