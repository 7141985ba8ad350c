"""Multi-frame DICOM objects, mosaics, and the maps from stored values to real ones."""

import gzip
import shutil
import warnings
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest

from dicom_files import (
    lookup_table,
    mosaic,
    nuclear,
    real_world,
    tag,
    with_dimensions,
)
from generated import read
from test_dicom import samples_of
from writers import enhanced, image, item, noise, save, series

with warnings.catch_warnings(action="ignore"):
    from nibabel.nicom import dicomwrappers

TWO_TIMES = noise(shape=(2, 4, 5, 6))
ALONG_X = [(-k, 0, 0) for k in range(5)]


@pytest.mark.parametrize("step", [2, -2])
def test_the_time_slots_of_gated_spect_are_frames(holds, step):
    slots, slices = np.indices((2, 4)).reshape(2, -1) + 1
    vectors = {"RRIntervalVector": [1] * 8, "TimeSlotVector": slots, "SliceVector": slices}
    save(nuclear(TWO_TIMES.reshape(8, 5, 6), step, **vectors), "a.dcm")
    matrix = [[5, 0, 0, 1], [0, 4, 0, 2], [0, 0, 2, 3 if step > 0 else -3]]
    for slot, samples in enumerate(TWO_TIMES):
        assert holds(samples[:: step // 2], "a.dcm", "--frame", slot, matrix=matrix)["frames"] == 2


def test_frames_go_by_their_dimension_indices_not_by_their_stored_order(holds):
    places = [0, 0, 1, 1, 2, 2, 3, 3]
    phases = [0, 1, 1, 0, 0, 1, 1, 0]
    data = with_dimensions(TWO_TIMES[phases, places], places, phases)
    save(data, "a.dcm")
    for phase, samples in enumerate(TWO_TIMES):
        assert holds(samples, "a.dcm", "--frame", phase)["frames"] == 2
    for groups in data.PerFrameFunctionalGroupsSequence:
        del groups.PlanePositionSequence
    holds(TWO_TIMES[1], save(data, "a.dcm"), "--frame", 1, warns="may be mirrored")


def test_axes_can_stack_the_times_but_not_move_the_rows(quickmarch):
    phases, places = np.indices((2, 4)).reshape(2, -1).tolist()
    save(with_dimensions(TWO_TIMES[phases, places], places, phases), "a.dcm")
    np.testing.assert_array_equal(samples_of("a.dcm", axes="ztyx", frame=3), TWO_TIMES[:, 3])
    quickmarch.refuses(2, "info", "a.dcm", "--axes", "zytx", says=["rows and the columns"])


def test_an_ultrasound_volume_lies_in_its_own_frame(holds):
    data = enhanced(noise(), ALONG_X)
    del data.SharedFunctionalGroupsSequence[0].PlaneOrientationSequence
    data.SharedFunctionalGroupsSequence[0].PlaneOrientationVolumeSequence = [
        item(ImageOrientationVolume=[1.0, 0.0, 0.0, 0.0, 1.0, 0.0])
    ]
    data.PerFrameFunctionalGroupsSequence = [
        item(PlanePositionVolumeSequence=[item(ImagePositionVolume=[1.0, 2.0, 0.5 * k])])
        for k in range(5)
    ]
    matrix = [[3, 0, 0, 1], [0, 2, 0, 2], [0, 0, 0.5, 0]]
    assert holds(noise(), save(data, "a.dcm"), matrix=matrix)["space"] == "world"


def test_a_dose_has_its_own_scaling_and_may_give_absolute_offsets(quickmarch, holds):
    samples = noise("u2")
    dose = image(samples, (1, 2, 30), True, DoseGridScaling=0.25, RescaleSlope=1)
    dose.GridFrameOffsetVector = [30, 33, 36, 39, 42]
    holds(samples / 4, save(dose, "a.dcm"), matrix=[[1, 0, 0, 1], [0, 1, 0, 2], [0, 0, 3, 30]])
    dose.GridFrameOffsetVector = [7, 8, 9, 10, 11]
    holds(samples / 4, save(dose, "a.dcm"), warns="neither at 0 nor at its position")
    dose.GridFrameOffsetVector = [0, 1]
    quickmarch.refuses(1, "info", save(dose, "a.dcm"), says=["5 frames", "(3004,000C) lists 2"])


def test_real_world_maps_give_the_values(holds):
    samples = noise()
    identity = [item(RescaleSlope=1, RescaleIntercept=0)]
    shared = {"PixelValueTransformationSequence": identity}
    data = enhanced(samples, ALONG_X, RealWorldValueMappingSequence=[real_world(0.01)], **shared)
    holds(samples * 0.01, save(data, "shared.dcm"))
    data = enhanced(samples, ALONG_X, **shared)
    for k, groups in enumerate(data.PerFrameFunctionalGroupsSequence):
        groups.RealWorldValueMappingSequence = [real_world(k + 0.5, k)]
    k = np.arange(5)[:, None, None]
    holds(samples * (k + 0.5) + k, save(data, "own.dcm"))


def test_a_real_world_table_has_no_value_beyond_its_ends(quickmarch):
    samples = noise("u1", most=5)
    table = item(RealWorldValueLUTData=[0.5, -3.0, 7.25, 1e9])
    table.add_new("RealWorldValueFirstValueMapped", "US", 1)
    save(enhanced(samples, ALONG_X, RealWorldValueMappingSequence=[table]), "a.dcm")
    values = np.array([np.nan, 0.5, -3, 7.25, 1e9, np.nan])
    np.testing.assert_array_equal(samples_of("a.dcm"), values[samples])


def test_a_rescale_and_a_real_world_map_that_differ_give_a_warning(holds):
    samples = noise()
    maps = [real_world(0.5)]
    series("pet", samples, RescaleSlope=3, RealWorldValueMappingSequence=maps)
    holds(samples * 3.0, "pet", warns="the rescale is applied")
    rescale = [item(RescaleSlope=3)]
    shared = {"RealWorldValueMappingSequence": maps, "PixelValueTransformationSequence": rescale}
    data = enhanced(samples, ALONG_X, **shared)
    holds(samples * 0.5, save(data, "a.dcm"), warns="the real-world map is applied")


@pytest.mark.parametrize(("dtype", "first"), [("u1", 3), ("u2", 0), ("i2", -4)])
def test_a_modalitys_lookup_table_is_applied_as_by_pydicom(holds, dtype, first):
    samples = noise(dtype, most=30) + first - (first < 0)
    table = lookup_table(first + 2, noise("u2", 20))
    series("a", samples, ModalityLUTSequence=[table])
    holds(pydicom.pixels.apply_modality_lut(samples, pydicom.dcmread("a/1-0.dcm")), "a")


@pytest.mark.parametrize(
    ("elements", "words"),
    [
        ({"FrameIncrementPointer": tag("FrameTime")}, "follow each other in time"),
        ({"FrameIncrementPointer": tag("AngularViewVector")}, "projections"),
        ({"FrameIncrementPointer": tag("FramePrimaryAngleVector")}, "(0018,2003)"),
        ({"PhotometricInterpretation": "PALETTE COLOR"}, "palette"),
        ({"Modality": "SEG"}, "segmentation"),
        ({"RescaleSlope": 0}, "slope of 0"),
        ({"AnatomicalOrientationType": "QUADRUPED"}, "four legs"),
        ({"ImageOrientationPatient": [1, 0, 0, 0.6, 0.8, 0]}, "right angle"),
        ({"ModalityLUTSequence": [item(ModalityLUTType="US")]}, "lookup table is damaged"),
        ({"RealWorldValueMappingSequence": [item(LUTLabel="ADC")]}, "incomplete"),
        ({"RealWorldValueMappingSequence": [real_world(1), real_world(2)]}, "only the first"),
    ],
)
def test_what_is_not_followed_gives_a_warning(holds, elements, words):
    data = image(noise(), frames=True, SliceThickness=1, **elements)
    holds(noise(), save(data, "a.dcm"), warns=words)


def assert_is_nibabels_mosaic(path):
    """nibabel's first index is the row's number. Our slices always ascend along the normal."""
    peer = dicomwrappers.wrapper_from_file(path)
    volume, messages = read(path)
    expected = peer.get_data().transpose(1, 0, 2)
    matrix = peer.affine[:3, [1, 0, 2, 3]]
    if np.linalg.det(matrix[:, :3]) < 0:
        expected = expected[..., ::-1]
        matrix[:, 3] += matrix[:, 2] * (expected.shape[2] - 1)
        matrix[:, 2] *= -1
    np.testing.assert_array_equal(volume, expected)
    np.testing.assert_allclose(volume.index_to_world[:3], matrix, atol=1e-3)
    assert not messages


@pytest.mark.parametrize("name", ["siemens_dwi_0.dcm.gz", "siemens_dwi_1000.dcm.gz"])
def test_a_scanners_mosaic_is_read_as_by_nibabel(quickmarch, name):
    sample = Path(nibabel.__file__).parent / "nicom/tests/data" / name
    Path("a.dcm").write_bytes(gzip.decompress(sample.read_bytes()))
    assert_is_nibabels_mosaic("a.dcm")


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("count", [2, 9, 10])
def test_a_mosaics_slices_go_the_way_that_its_header_says(quickmarch, count, way):
    turned = {"ImageOrientationPatient": [0, 1, 0, 0, 0, -1], "PixelSpacing": [2, 2]}
    data = mosaic(noise(shape=(count, 6, 6)), (5, 6, 7), (-way, 0, 0), **turned)
    assert_is_nibabels_mosaic(save(data, "a.dcm"))


def test_the_tiles_of_a_mosaic_have_its_centre(holds):
    samples = noise(shape=(5, 4, 6))
    data = mosaic(samples, PixelSpacing=[2, 5])
    holds(samples, save(data, "a.dcm"), matrix=[[5, 0, 0, 30], [0, 2, 0, 8], [0, 0, 3, 0]])


def test_a_folder_of_mosaics_has_a_frame_for_each(holds):
    for time, samples in enumerate(TWO_TIMES):
        save(mosaic(samples, AcquisitionNumber=time + 1), f"bold/{9 - time}.dcm")
    assert holds(TWO_TIMES[1], "bold", "--frame", 1)["frames"] == 2
    holds(TWO_TIMES[1], shutil.copy("bold/8.dcm", "one.dcm"))


def test_a_mosaic_without_its_header_may_be_mirrored(holds):
    data = mosaic(TWO_TIMES[0])
    data.remove_private_tags()
    data.private_block(0x19, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", 4)
    holds(TWO_TIMES[0], save(data, "a.dcm"), warns="may be mirrored")
