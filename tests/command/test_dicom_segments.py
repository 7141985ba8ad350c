"""DICOM SEG and RT Structure Sets: their slices, their choice in a folder, and what is refused."""

import copy
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import uid

from dicom_segmentations import box, contour, scan, seg, small_seg, structure_set
from dicom_segments_read import assert_same_points, read_segments
from generated import read
from test_broken import capped
from writers import encode, item, save, zipped

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.usefixtures("quickmarch")]

ON_THE_CT = "on the grid of CT series 1"
ON_ITS_OWN = "on a grid of their own"


def heights_of(volume):
    if volume.slice_origins is not None:
        return volume.slice_origins[:, 2]
    return volume.index_to_world[2, 3] + volume.index_to_world[2, 2] * np.arange(volume.shape[2])


def volumes(path, warns=(), **options):
    """Of each axial segment, by its name. A slice reaches halfway to the next."""
    volume, segments = read_segments(path, warns, **options)
    cells = np.gradient(heights_of(volume)) * np.prod(volume.spacing[:2])
    return {name: mask.sum((0, 1)) @ cells for name, _, mask, _ in segments.values()}


def meshes(quickmarch, *source):
    """What `check` says of each label's mesh, by its name."""
    summary = quickmarch.json("mesh", *source, "--labels", "all", "-o", "out/{}.ply")
    return {mesh["name"]: quickmarch.json("check", mesh["output"]) for mesh in summary["meshes"]}


def mesh_of_mask(quickmarch, mask, spacing):
    np.save("mask.npy", mask.T.astype("u1"))
    return quickmarch.surface("mask.npy", "--labels", "1", "--close", "--spacing", spacing)


def assert_same_mesh(found, expected):
    for key in ("volume", "area", "triangles", "components", "watertight", "bounds"):
        np.testing.assert_allclose(found[key], expected[key], rtol=1e-5)


def cubes(slices, depth=20):
    mask = np.zeros((depth, 11, 13, 1), "u1")
    mask[slices, 2:8, 3:9] = 1
    return mask


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP"])
def test_two_blobs_without_their_empty_slices_are_two_bodies(quickmarch, kind):
    mask = cubes([2, 3, 4, 5, 14, 15, 16, 17])
    data = seg(scan((11, 13), range(0, 40, 2), SliceThickness=2), mask, ["Blobs"], kind)
    assert data.NumberOfFrames == 8
    expected = mesh_of_mask(quickmarch, mask[..., 0], "1,1,2")
    assert expected["components"] == 2
    assert volumes(save(data, "seg.dcm")) == {"Blobs": 576}
    Path("out").mkdir()
    assert_same_mesh(meshes(quickmarch, "seg.dcm")["Blobs"], expected)
    assert_same_mesh(quickmarch.surface("seg.dcm", "--iso", 0.5), expected)


def test_overlapping_segments_and_one_of_one_slice_each_get_their_own_mesh(quickmarch):
    masks = np.zeros((12, 11, 13, 4), "u1")
    masks[1:6, 1:7, 1:7, 0] = masks[3:8, 4:9, 4:11, 1] = masks[10, 2:5, 2:9, 2] = 1
    names = ["Liver", "Tumour", "Clip", "Nothing"]
    save(seg(scan((11, 13), range(0, 36, 3)), masks, names), "seg.dcm")
    Path("out").mkdir()
    found = meshes(quickmarch, "seg.dcm")
    assert list(found) == names[:3]
    for n, name in enumerate(found):
        assert_same_mesh(found[name], mesh_of_mask(quickmarch, masks[..., n], "1,1,3"))
    assert all(name in quickmarch.text("info", "seg.dcm") for name in names[:3])


def measures(data):
    return data.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence[0]


@pytest.mark.parametrize("slices", [[7], [0, 19], [2, 4, 6, 8, 10], [1, 5, 12]])
def test_slices_that_are_not_neighbours_keep_their_thickness(slices):
    images = scan((11, 13), np.arange(20) * 2.5, "a", SliceThickness=1)
    data = seg(images, cubes(slices), ["A"])
    expected = {"A": 36 * 2.5 * len(slices)}
    assert volumes(save(data, "alone/seg.dcm")) == expected
    # The images know better than a spacing that is missing or too small.
    for spacing in (None, 0.5):
        measures(data).SpacingBetweenSlices = spacing
        assert volumes(save(data, "a/seg.dcm")) == expected
    item(measures(data), SpacingBetweenSlices=None, SliceThickness=2.5)
    if len(slices) < 4:
        assert volumes(save(data, "alone/seg.dcm"), ["by their thickness"]) == expected


def test_a_segmentation_of_every_other_image_keeps_its_own_spacing():
    images = scan((11, 13), range(20), "a")
    save(seg(images[::2], cubes([3, 4, 5], 10), ["A"]), "a/seg.dcm")
    assert volumes("a") == {"A": 36 * 6}


def test_thin_and_thick_slices_and_a_tilt_are_followed():
    heights = [*range(10), *np.arange(11.5, 36, 2.5)]
    positions = [(0, 0.3 * z, z) for z in heights]
    mask = cubes([1, 2, 3, 13, 14, 15, 16])
    data = seg(scan((11, 13), positions, "a"), mask, ["A"])
    expected = [np.add(positions[k], (i, j, 0)) for k, j, i, _ in np.argwhere(mask)]
    for path, warns in ("a/seg.dcm", ["unevenly"]), ("b/seg.dcm", ["unevenly", "no spacing"]):
        assert volumes(save(data, path), warns) == {"A": pytest.approx(36 * (3 + 4 * 2.5))}
        assert_same_points(read_segments(path, warns)[1][1].points, expected)


def frames_of(data):
    return data.PerFrameFunctionalGroupsSequence


def position(data, frame):
    return frames_of(data)[frame].PlanePositionSequence[0]


def assert_is_small_seg(data):
    segments = read_segments(save(data, "seg.dcm"))[1]
    expected = read_segments(save(small_seg("BINARY"), "usual/seg.dcm"))[1]
    assert [len(segment.points) for segment in expected.values()] == [6, 6]
    for number, segment in expected.items():
        assert_same_points(segments[number].points, segment.points)


@pytest.mark.parametrize("storage", ["reversed", "padded", "jpeg-2000", "bytes", "deflated"])
def test_the_order_and_the_packing_of_frames_do_not_matter(storage):
    data = small_seg("BINARY", omit_empty_frames=False)
    pixels = data.pixel_array
    match storage:
        case "reversed":
            data.PerFrameFunctionalGroupsSequence = list(frames_of(data))[::-1]
            data.PixelData = pydicom.pixels.pack_bits(pixels[::-1])
            data.PixelData += bytes(len(data.PixelData) % 2)
        case "padded":
            data.PixelData = np.packbits(pixels.reshape(8, -1), 1, bitorder="little").tobytes()
        case "jpeg-2000":
            options = {"level": 0, "codecformat": "j2k", "bitspersample": 1}
            frames = [imagecodecs.jpeg2k_encode(frame, **options) for frame in pixels]
            encode(data, uid.JPEG2000Lossless, frames)
        case "bytes":
            item(data, BitsAllocated=8, BitsStored=8, HighBit=7, PixelData=pixels.tobytes())
        case "deflated":
            data.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    assert_is_small_seg(data)


def test_frames_may_be_cut_out_at_different_places():
    data = small_seg("BINARY")
    before = read_segments(save(data, "seg.dcm"))[1]
    position(data, 1).ImagePositionPatient = [-7, 20, 0]
    after = read_segments(save(data, "seg.dcm"))[1]
    assert_same_points(after[1].points, before[1].points)
    assert_same_points(after[2].points, np.add(before[2].points, [-7, 20, -3]))


def test_a_label_map_may_have_another_background_and_values_that_it_does_not_describe():
    data = small_seg("LABELMAP")
    data.PixelPaddingValue = 2
    del data.SegmentSequence[1]
    segments = read_segments(save(data, "seg.dcm"), ["labels start at 1"])[1]
    found = {label: (segment.name, len(segment.points)) for label, segment in segments.items()}
    assert found == {1: (None, 6), 2: ("Background", 24)}


def test_fractions_are_meshed_at_any_level(quickmarch):
    fractions = np.concatenate([cubes([2, 3]) * 0.4, cubes([8, 9]) * 0.8], -1)
    images = scan((11, 13), range(20))
    save(seg(images, fractions, ["A", "B"], "FRACTIONAL", max_fractional_value=100), "seg.dcm")
    assert volumes("seg.dcm") == {"A": 0, "B": 72}
    for options, count in [((0.3,), 2), ((0.7,), 1), ((0.3, "--frame", 1), 1)]:
        assert quickmarch.surface("seg.dcm", "--iso", *options)["components"] == count
    quickmarch.refuses(2, "mesh", "seg.dcm", "--iso", 0.3, "--frame", 2, says=["frames 0 to 1"])


def turn_a_frame(data):
    shared = data.SharedFunctionalGroupsSequence[0]
    frames_of(data)[1].PlaneOrientationSequence = copy.deepcopy(shared.PlaneOrientationSequence)
    frames_of(data)[1].PlaneOrientationSequence[0].ImageOrientationPatient = [0, 1, 0, 0, 0, 1]


def repeat_a_frame(data):
    frames_of(data)[1] = frames_of(data)[0]


def move_a_frame(*to):
    return lambda data: item(position(data, 1), ImagePositionPatient=list(to))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda data: item(data, TotalPixelMatrixColumns=10), "tiles"),
        (lambda data: item(data, SegmentationType="HEIGHTMAP"), "'HEIGHTMAP'"),
        (lambda data: item(data, ConcatenationUID="1.2.8"), "concatenation"),
        (lambda data: item(data, MaximumFractionalValue=0), "Maximum Fractional Value"),
        (lambda data: item(data, PixelData=data.PixelData[:-8]), "need 36 bytes"),
        (lambda data: [data.pop(tag) for tag in (0x7FE00010, 0x00280010)], "surfaces"),
        (lambda data: item(data.SegmentSequence[1], SegmentNumber=1), "the number 1"),
        (lambda data: frames_of(data)[1].pop(0x0062000A), "which segment"),
        (turn_a_frame, "orientation"),
        (repeat_a_frame, "twice"),
        (move_a_frame(0.5, 0, 0), "parts of a pixel"),
        (move_a_frame(0, 0, 1e8), "65536 slices"),
        (move_a_frame(60000, 60000, 3), "past the limit"),
    ],
)
def test_a_segmentation_that_is_not_read_is_refused_by_name(quickmarch, change, words):
    data = small_seg("FRACTIONAL")
    change(data)
    quickmarch.refuses(1, "info", save(data, "seg.dcm"), says=["seg.dcm", words])


def test_a_folder_gives_its_scan_and_with_labels_its_segmentation(quickmarch):
    images = scan((11, 13), range(20), "a/ct")
    save(seg(images, cubes([3, 4]), ["Liver"], series_description="For Jane Doe"), "a/seg.dcm")
    Path("out").mkdir()
    for source in ("a", zipped("a", "b")):
        info = quickmarch.json("info", source)
        assert info["max"] == 11 * 13 - 1
        assert "segmentation" in info["warnings"][0]
        assert "Jane" not in str(info)
        assert list(meshes(quickmarch, source)) == ["Liver"]

    save(structure_set({"Lung": [box(1, 1, 5, 5, 3)]}, SeriesNumber=1), "a/rs.dcm")
    listed = ["1.2  RTSTRUCT, rs.dcm", "5    SEG, seg.dcm"]
    quickmarch.refuses(2, "mesh", "a", "--labels", "all", says=["--series", *listed])
    for series, name in [(5, "Liver"), ("seg.dcm", "Liver"), ("1.2", "Lung"), ("rtstruct", "Lung")]:
        assert list(meshes(quickmarch, "a", "--series", series)) == [name]
    assert quickmarch.json("info", "a", "--series", 1)["max"] == 11 * 13 - 1
    quickmarch.refuses(2, "info", "a/seg.dcm", "--series", 1, says=["no series '1'"])
    quickmarch.refuses(2, "info", "a/seg.dcm", "--axes", "tyx", says=["--axes"])


def test_a_broken_segmentation_does_not_spoil_the_scan_beside_it():
    scan((11, 13), range(3), "a")
    save(item(small_seg("BINARY"), NumberOfFrames=9), "a/seg.dcm")
    assert read("a")[0].shape == (13, 11, 3)


def column(heights, width=6, **options):
    return [box(1.5, 1.5, width, width, z, **options) for z in heights]


def test_structures_with_holes_and_overlaps_are_meshed_under_their_names(quickmarch):
    ring = column([2, 4, 6]) + [box(3.5, 3.5, 2, 2, z) for z in (2, 4, 6)]
    structures = {
        "Ring": ring,
        "Plate": [box(0.5, 4.5, 10, 4, 4)] * 2,
        "Isocentre": [contour([(1, 2, 3)], "POINT")],
        "Needle": [contour([(1, 2, 3), (4, 5, 6), (1, 5, 9)], "OPEN_NONPLANAR")],
        "Unused": [],
    }
    skipped = "left out of 'Isocentre', 'Needle'"
    expected = {"Ring": 32 * 6, "Plate": 40 * 2, "Isocentre": 0, "Needle": 0, "Unused": 0}
    Path("out").mkdir()
    save(structure_set(structures), "a/rs.dcm")
    for told in (ON_ITS_OWN, ON_THE_CT):
        assert volumes("a/rs.dcm", [skipped, told]) == pytest.approx(expected)
        found = meshes(quickmarch, "a")
        assert {name: mesh["euler"] for name, mesh in found.items()} == {"Ring": 0, "Plate": 2}
        assert all(mesh["watertight"] for mesh in found.values())
        scan((11, 13), range(0, 10, 2), "a")


@pytest.mark.parametrize(
    ("heights", "depth", "warns"),
    [
        ([0, 2, 4, 14, 16], 10, []),
        ([0, 2, 9], 6, ["unevenly"]),
        ([0, 1, 2, 5, 8, 11], 13, ["unevenly"]),
        ([0, 2, 4.5, 6.5, 9.5], 12, ["unevenly"]),
        (np.round(np.arange(9) * 0.625, 1), 9 * 0.625, []),
        ([3], 1, ["a guess"]),
    ],
)
def test_without_images_the_slices_come_from_the_contours(heights, depth, warns):
    found = volumes(save(structure_set({"A": column(heights)}), "rs.dcm"), [ON_ITS_OWN, *warns])
    assert found == {"A": pytest.approx(36 * depth, rel=0.01)}


def test_structures_of_one_slice_at_equal_distances_stay_thin():
    data = structure_set({"A": column([0, 2, 4]), "B": column([10]), "C": column([16])})
    found = volumes(save(data, "rs.dcm"), [ON_ITS_OWN])
    assert found == pytest.approx({"A": 36 * 6, "B": 36 * 2, "C": 36 * 2})


def test_a_figure_of_eight_has_both_its_loops():
    eight = [contour([(0, 0, z), (8, 6, z), (8, 0, z), (0, 6, z)]) for z in (0, 1)]
    found = volumes(save(structure_set({"A": eight}), "rs.dcm"), [ON_ITS_OWN])
    assert found == {"A": pytest.approx(48, rel=0.01)}


def test_a_stated_thickness_or_spacing_of_contours_is_used():
    data = structure_set({"A": column([3], ContourSlabThickness=4)})
    assert volumes(save(data, "rs.dcm"), [ON_ITS_OWN]) == {"A": pytest.approx(36 * 4)}
    data = structure_set({"A": column([3, 9])})
    planes = [item(SpacingBetweenSlices=2)]
    data.ROIContourSequence[0].SourcePixelPlanesCharacteristicsSequence = planes
    assert volumes(save(data, "rs.dcm"), [ON_ITS_OWN]) == {"A": pytest.approx(36 * 4)}


@pytest.mark.parametrize("others", [[1, 3, 5], [0.5, 2.5, 4.5], [0.04, 2.04, 4.04]])
def test_structures_on_different_planes_keep_their_volumes(others):
    save(structure_set({"A": column([0, 2, 4, 6]), "B": column(others)}), "rs.dcm")
    found = volumes("rs.dcm", [ON_ITS_OWN], may_warn=["unevenly"])
    assert found == pytest.approx({"A": 36 * 8, "B": 36 * 6}, rel=0.01)


def test_a_small_structure_beside_a_large_one_keeps_its_volume():
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    sizes = {"Body": 40, "Lens": 3}
    structures = {
        name: [contour(circle * radius + (0.3, 0.1, z)) for z in (0, 3)]
        for name, radius in sizes.items()
    }
    found = volumes(save(structure_set(structures), "rs.dcm"), [ON_ITS_OWN])
    assert found == pytest.approx({name: np.pi * r * r * 6 for name, r in sizes.items()}, rel=0.01)


@pytest.mark.parametrize(
    ("heights", "contours", "volume", "warns"),
    [
        ([0, 2, 4, 8, 10, 12], column([2, 4, 8, 10]), 36 * 10, [ON_THE_CT, "unevenly"]),
        ([0, 2, 4, 10, 12], column([4, 6]), 36 * 4, [ON_THE_CT, "slices added"]),
        ([0, 2, 4], column([4, 6, 8]), 36 * 6, [ON_THE_CT, "slices added"]),
        ([0, 2, 4], column([2], width=30), 900 * 2, [ON_THE_CT, "widened to 33 x 33"]),
        ([0, 2, 4], column([1, 3]), 36 * 4, [ON_ITS_OWN, "not on the slices of CT series 1"]),
        (range(7), column([1, 3, 5]), 36 * 3, [ON_THE_CT, "separate discs: 'A'"]),
        (range(3), column([1], width=0.3), 0, [ON_THE_CT, "are empty: 'A'"]),
        (range(3), [box(2, 2, 4, 3, 1)], 12, [ON_THE_CT]),
    ],
)
def test_contours_that_do_not_suit_their_images_are_told_of(heights, contours, volume, warns):
    scan((11, 13), heights, "a")
    save(structure_set({"A": contours}), "a/rs.dcm")
    assert volumes("a", warns) == {"A": pytest.approx(volume)}


def test_contours_take_the_series_that_they_name_and_no_unrelated_one():
    save(structure_set({"A": column([1, 2])}, of="1.2.4"), "a/rs.dcm")
    scan((11, 13), range(4), "a", FrameOfReferenceUID="1.2.10")
    read_segments("a", [ON_ITS_OWN])
    scan((12, 12), range(4), "a", SeriesInstanceUID="1.2.5", SeriesNumber=2)
    scan((9, 9), range(4), "a", SeriesInstanceUID="1.2.4", SeriesNumber=3)
    assert read_segments("a", ["CT series 3"])[0].shape == (9, 9, 4)


def test_contours_across_the_others_are_left_out_with_a_warning():
    upright = contour([(1, 1, 0), (1, 5, 0), (1, 5, 4)])
    save(structure_set({"A": column([0, 1]), "B": [upright]}, numbers=[0, 1]), "rs.dcm")
    found = volumes("rs.dcm", [ON_ITS_OWN, "left out of 'B'", "that are free: 'A'"])
    assert found == pytest.approx({"A": 72, "B": 0})


@pytest.mark.parametrize("syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian])
def test_a_contour_may_be_longer_than_an_explicit_length_can_say(syntax):
    angles = np.linspace(0, 2 * np.pi, 4000)
    points = np.column_stack([20 * np.cos(angles), 20 * np.sin(angles), 0 * angles])
    data = structure_set({"A": [contour(points, ContourSlabThickness=1)]})
    data.file_meta.TransferSyntaxUID = syntax
    assert save(data, "rs.dcm").stat().st_size > 2**16
    assert volumes("rs.dcm", [ON_ITS_OWN]) == {"A": pytest.approx(400 * np.pi, rel=0.005)}


@pytest.mark.parametrize(
    ("charset", "name"),
    [
        ("ISO_IR 100", "Hüfte é"),
        ("ISO_IR 101", "Wątroba, žaludek ő"),
        ("ISO_IR 109", "Ħġ ĉ"),
        ("ISO_IR 110", "Kuņģis"),
        ("ISO_IR 144", "Печень №2 лёгкое"),
        (["", "ISO 2022 IR 144"], "PTV Печень"),
        ("ISO_IR 126", "Ήπαρ ώ"),
        ("ISO_IR 127", "كبد"),
        ("ISO_IR 138", "כבד"),
        ("ISO_IR 148", "Karaciğer İş"),
        ("ISO_IR 166", "ตับ"),
        ("ISO_IR 192", "肝臓"),
    ],
)
def test_names_are_read_in_their_character_set(charset, name):
    save(structure_set({name: column([0, 1])}, SpecificCharacterSet=charset), "rs.dcm")
    assert list(volumes("rs.dcm", [ON_ITS_OWN])) == [name]


@pytest.mark.parametrize("charset", [["", "ISO 2022 IR 87"], "GB18030"])
def test_a_character_set_that_is_not_decoded_is_named(charset):
    save(structure_set({"PTV 肝 1": column([0, 1])}, SpecificCharacterSet=charset), "rs.dcm")
    assert list(volumes("rs.dcm", [ON_ITS_OWN, "is not decoded"])) == ["PTV \ufffd\ufffd 1"]


ZIGZAG = [(n / 500, 2000 * (n % 2), 0) for n in range(9000)]


@pytest.mark.parametrize(
    ("contours", "words"),
    [
        ([], "no closed contours"),
        ([contour([(1, 2, 3)], "POINT")], "only points or open ones, in 'A'"),
        ([contour([(0, 0, 0), (1, 1, 0), (2, 2, 0)])], "encloses any area"),
        ([contour([(0, 0, 0), (9, 0, 3), (9, 9, 0), (0, 9, 3)])], "parallel planes"),
        ([item(box(0, 0, 1, 1, 0), NumberOfContourPoints=9)], "counts 9 points"),
        ([item(box(0, 0, 1, 1, 0), ContourData=[0] * 13)], "13 coordinates"),
        ([box(0, 0, 1, 1, 0, kind="SPLINE")], "unknown type 'SPLINE'"),
        ([box(0, 0, 1e12, 1, 0)], "no number below"),
        (column([0, 1, 1e8]), "65536 slices"),
        ([contour(ZIGZAG)], "cross the rows"),
    ],
)
def test_contours_that_cannot_be_filled_are_refused_by_name(quickmarch, contours, words):
    status, message = capped(quickmarch, "info", save(structure_set({"A": contours}), "rs.dcm"))
    assert status == 1
    assert words in message
