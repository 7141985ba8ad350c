"""DICOM series that hold more than one stack, and those that only seem to."""

import numpy as np
import pytest

from test_dicom import samples_of
from writers import enhanced, image, item, noise, save

FIRST = noise(shape=(6, 4, 5))
SECOND = noise(shape=(6, 4, 5), seed=1)
EVERY_OTHER = np.arange(0, 12, 2)


def scan(samples, heights, first=1, x=0, **elements):
    """Numbered in order. An element that is a function gets the number of the slice."""
    for k, (pixels, z) in enumerate(zip(samples, heights, strict=True)):
        own = {name: it(k) if callable(it) else it for name, it in elements.items()}
        save(image(pixels, (x, 0, z), InstanceNumber=first + k, **own), f"ct/{first + k}.dcm")


def along_z(step, start, x=0):
    return [[1, 0, 0, x], [0, 1, 0, 0], [0, 0, step, start]]


PASSES = {
    "acquisition": lambda n: {"AcquisitionNumber": n + 1},
    "echo": lambda n: {"EchoNumbers": n + 1},
    "echo time": lambda n: {"EchoTime": 4.2 * (n + 1)},
    "time": lambda n: {"TemporalPositionIdentifier": n + 1},
    "trigger": lambda n: {"TriggerTime": 400 * n},
    "time of day": lambda n: {"AcquisitionTime": f"10{n}500"},
    "time of each slice": lambda n: {"AcquisitionTime": lambda k: f"10{n}50{k}.5"},
    "acquisition of each slice": lambda n: {"AcquisitionNumber": lambda k: 10 * n + k},
    "acquisitions of three slices": lambda n: {"AcquisitionNumber": lambda k: 2 * n + k // 3},
    "numbers and thickness": lambda n: {"SliceThickness": 2},
}


@pytest.mark.parametrize("offset", [1, -1, 0.1])
@pytest.mark.parametrize("by", PASSES)
def test_two_passes_are_not_interleaved(holds, by, offset):
    scan(FIRST, EVERY_OTHER, **PASSES[by](0))
    scan(SECOND, EVERY_OTHER + offset, 7, **PASSES[by](1))
    holds(FIRST, "ct", matrix=along_z(2, 0), warns="--series picks another: 1.2")
    holds(SECOND, "ct", "--series", "1.2", matrix=along_z(2, offset))


def test_the_longest_pass_is_taken_unless_a_file_or_a_name_picks_another(holds):
    scan(FIRST[:3], [3, 5, 7], AcquisitionNumber=1, SeriesDescription="Liver")
    scan(SECOND, EVERY_OTHER, 7, AcquisitionNumber=2, SeriesDescription="Liver")
    for source in (["ct"], ["ct", "--series", "1"], ["ct", "--series", "liver"]):
        holds(SECOND, *source, warns="split by acquisition into 2 stacks, of which 1.2 is read")
    holds(FIRST[:3], "ct/2.dcm", warns="--series")


def test_passes_at_the_same_positions_are_frames(holds):
    scan(FIRST, EVERY_OTHER, AcquisitionNumber=1)
    scan(SECOND, EVERY_OTHER, 7, AcquisitionNumber=2)
    holds(FIRST, "ct", warns="--frame picks another")
    holds(SECOND, "ct", "--frame", 1)


def test_a_time_that_lacks_a_slice_borrows_none_from_the_next(holds):
    scan(FIRST[[0, 1, 3, 4, 5]], [0, 2, 6, 8, 10], TemporalPositionIdentifier=1)
    scan(SECOND, EVERY_OTHER, 7, TemporalPositionIdentifier=2)
    holds(SECOND, "ct", warns="split by time")


def test_magnitude_and_phase_are_not_mixed_whatever_their_numbers(holds):
    for samples, kind, turn in [(FIRST, "M", 0), (SECOND, "P", 1)]:
        for k, pixels in enumerate(samples):
            number = 2 * k + (k + turn) % 2
            data = image(pixels, (0, 0, k), ImageType=["ORIGINAL", "PRIMARY", kind])
            save(item(data, InstanceNumber=number), f"mr/{number}.dcm")
    holds(FIRST, "mr", "--frame", 0)
    holds(SECOND, "mr", "--frame", 1)


@pytest.mark.parametrize("step", [1, 5, 10])
def test_two_stacks_100_mm_apart_are_not_bridged(quickmarch, holds, step):
    scan(FIRST[:4], step * np.arange(4), SliceThickness=step)
    scan(SECOND, 100 + step * np.arange(3, 9), 7, SliceThickness=step)
    holds(SECOND, "ct", matrix=along_z(step, 100 + 3 * step), warns="split by a gap")
    holds(FIRST[:4], "ct", "--series", "1.1", matrix=along_z(step, 0))
    quickmarch.refuses(2, "info", "ct", "--series", "2", says=[f"from 0.0 to {3 * step}.0"])


def test_a_stray_slice_far_away_is_left_out(holds):
    scan(FIRST, EVERY_OTHER)
    scan(SECOND[:1], [60], 7)
    holds(FIRST, "ct", warns="split by a gap")


def test_stacks_side_by_side_are_apart(holds):
    scan(FIRST, EVERY_OTHER)
    scan(SECOND, EVERY_OTHER, 7, x=200)
    holds(SECOND, "ct", "--series", "1.2", matrix=along_z(2, 0, x=200))


def test_the_stacks_of_a_multi_frame_object_are_apart(holds):
    heights = [*EVERY_OTHER, *EVERY_OTHER + 1]
    data = enhanced(np.r_[FIRST, SECOND], [(-z, 0, 0) for z in heights])
    for k, groups in enumerate(data.PerFrameFunctionalGroupsSequence):
        groups.FrameContentSequence = [item(StackID=str(1 + k // 6))]
    holds(FIRST, save(data, "a.dcm"), warns="split by stack")
    holds(SECOND, "a.dcm", "--series", "1.2")


EVEN = list(range(12))
ODD_FIRST = [*range(0, 12, 2), *range(1, 12, 2)]
WHOLE = {
    "an acquisition for each slice": (EVEN, {"AcquisitionNumber": lambda k: k}),
    "acquisitions in turn": (EVEN, {"AcquisitionNumber": lambda k: 3 - k // 4}),
    "acquisitions in no order": (EVEN, {"AcquisitionNumber": lambda k: [2, 3, 1][k // 4]}),
    "an acquisition within another": (EVEN, {"AcquisitionNumber": lambda k: 1 + (4 <= k < 8)}),
    "a frame of reference for each slice": (EVEN, {"FrameOfReferenceUID": lambda k: f"1.{k}"}),
    "slices that overlap": (EVEN, {"SliceThickness": 2, "AcquisitionTime": lambda k: f"10{k:02}"}),
    "a missing slice": ([*range(5), *range(6, 13)], {"AcquisitionNumber": lambda k: k // 5}),
    "three missing slices": ([*range(5), *range(8, 15)], {"SliceThickness": 1}),
    "thin slices, then thick ones": ([*range(6), *range(12, 48, 6)], {}),
    "odd slices, then even ones": (ODD_FIRST, {}),
    "the same, with their times": (
        ODD_FIRST,
        {"SliceThickness": 1, "AcquisitionTime": lambda k: f"1010{k:02}"},
    ),
    "the same, with one missing": ([z for z in ODD_FIRST if z != 5], {}),
    "the same, as two acquisitions of MR": (
        ODD_FIRST,
        {"Modality": "MR", "SpacingBetweenSlices": 1, "AcquisitionNumber": lambda k: k // 6},
    ),
}


@pytest.mark.parametrize("name", WHOLE)
def test_one_scan_stays_whole(quickmarch, name):
    heights, elements = WHOLE[name]
    samples = noise(shape=(len(heights), 4, 5))
    scan(samples, heights, **elements)
    assert len(quickmarch.json("info", "ct")["series"]) == 1
    np.testing.assert_array_equal(samples_of("ct"), samples[np.argsort(heights)])


@pytest.mark.parametrize("padding", [-2000, -3024])
@pytest.mark.parametrize("how", ["undeclared", "value", "range", "own rescales"])
def test_padding_does_not_drive_the_default_level(quickmarch, padding, how):
    _, y, x = np.indices((6, 48, 48))
    radius = np.hypot(x - 23.5, y - 23.5)
    body = np.where(radius < 12, 40, -1000) + noise("i2", radius.shape, most=20)
    corners = padding + (how == "range") * 9 * (x % 5)
    for k, values in enumerate(np.where(radius < 24, body, corners)):
        intercept = -1024 * (k % 2 if how == "own rescales" else 1)
        data = image((values - intercept).astype("i2"), (0, 0, k), RescaleIntercept=intercept)
        if how != "undeclared":
            data.add_new("PixelPaddingValue", "SS", padding - intercept)
        if how == "range":
            data.add_new("PixelPaddingRangeLimit", "SS", padding + 36 - intercept)
        save(data, f"ct/{k}.dcm")
    np.save("unpadded.npy", np.where(radius < 24, body, np.nan))
    padded, unpadded = (quickmarch.json("mesh", name)["iso"][0] for name in ("ct", "unpadded.npy"))
    assert padded == pytest.approx(unpadded, abs=10)
