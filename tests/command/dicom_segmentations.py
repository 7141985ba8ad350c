"""SEG objects written with highdicom, and RT Structure Sets written with pydicom."""

import warnings

import highdicom
import numpy as np
import pydicom
from pydicom import uid
from pydicom.sr.codedict import codes

from writers import image, item, save

STUDY = {
    "PatientID": "7",
    "PatientName": "Doe^Jane",
    "PatientBirthDate": "",
    "PatientSex": "",
    "StudyInstanceUID": "1.2",
    "StudyID": "1",
    "StudyDate": "20200102",
    "StudyTime": "101112",
    "AccessionNumber": "",
    "ReferringPhysicianName": "",
    "FrameOfReferenceUID": "1.2.9",
}
DEVICE = dict.fromkeys(
    ["manufacturer", "manufacturer_model_name", "software_versions", "device_serial_number"], "A"
)


def scan(size, positions, folder=None, **elements):
    """CT slices of so many rows and columns. A position may be just a height."""
    pixels = np.arange(np.prod(size), dtype="u2").reshape(size)
    elements = {"SliceThickness": 1} | STUDY | elements
    images = [image(pixels, (0, 0, at) if np.isscalar(at) else at, **elements) for at in positions]
    for k, data in enumerate(images if folder else []):
        save(data, f"{folder}/ct{data.SeriesNumber}-{k}.dcm")
    return images


def seg(images, masks, names, kind="BINARY", colors=None, numbers=None, series=5, **options):
    """`masks` is indexed [z, y, x, segment], or is a map of the segments' numbers."""
    tissue = codes.SCT.Tissue
    segments = [
        highdicom.seg.SegmentDescription(
            numbers[n] if numbers else n + 1,
            name,
            tissue,
            tissue,
            "MANUAL",
            display_color=highdicom.color.CIELabColor.from_rgb(*colors[n]) if colors else None,
        )
        for n, name in enumerate(names)
    ]
    identity = f"1.2.{series}", series, f"1.2.{series}.1", 1
    with warnings.catch_warnings(action="ignore"):
        return highdicom.seg.Segmentation(
            images, np.array(masks), kind, segments, *identity, **DEVICE, **options
        )


def contour(points, kind="CLOSED_PLANAR", digits=6, **elements):
    numbers = [round(float(part), digits) for part in np.ravel(points)]
    return item(
        ContourGeometricType=kind,
        NumberOfContourPoints=len(points),
        ContourData=numbers,
        **elements,
    )


def box(x, y, width, height, z, **options):
    corners = [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]
    return contour([(*corner, z) for corner in corners], **options)


def structure_set(structures, numbers=None, colors=None, of="1.2.3", **elements):
    """`structures` has the contours of each name. They were drawn on the series `of`."""
    data = item(SOPClassUID=uid.RTStructureSetStorage, SOPInstanceUID="1.2.6.1", **STUDY)
    item(data, Modality="RTSTRUCT", SeriesInstanceUID="1.2.6", SeriesNumber=6)
    data.file_meta = pydicom.dataset.FileMetaDataset()
    data.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    frame = data.pop(0x00200052).value
    study = item(RTReferencedSeriesSequence=[item(SeriesInstanceUID=of)])
    data.ReferencedFrameOfReferenceSequence = [
        item(FrameOfReferenceUID=frame, RTReferencedStudySequence=[study] if of else [])
    ]
    numbers = numbers or range(1, len(structures) + 1)
    data.StructureSetROISequence = [
        item(ROINumber=number, ROIName=name, ReferencedFrameOfReferenceUID=frame)
        for number, name in zip(numbers, structures, strict=True)
    ]
    rois = [
        item(ReferencedROINumber=number, ContourSequence=contours)
        for number, contours in zip(numbers, structures.values(), strict=True)
    ]
    for roi, color in zip(rois, colors or [], strict=False):
        roi.ROIDisplayColor = list(color)
    # The two lists need not be in one order.
    data.ROIContourSequence = rois[::-1]
    return item(data, **elements)


def small_seg(kind, **options):
    masks = np.zeros((4, 3, 6, 2), "u1")
    masks[0, 1:, :3, 0] = masks[3, :2, 3:, 1] = 1
    return seg(scan((3, 6), range(4)), masks, ["Left", "Right"], kind, **options)


def small_structure_set():
    ring = [box(0, 0, 4, 3, 0), box(1, 1, 1, 1, 0), box(0, 0, 4, 3, 1), box(0, 0, 4, 3, 4)]
    return structure_set({"Ring": ring, "Mark": [contour([(1, 2, 3)], "POINT")]})
