"""DICOM that pydicom and highdicom write at random, against what they and SimpleITK read."""

import io
import warnings

import highdicom
import imagecodecs
import numpy as np
import pydicom
import pytest
import SimpleITK
from pydicom import uid
from pydicom.sr.codedict import codes
from scipy.spatial.transform import Rotation

from dicom_files import lookup_table, mosaic, nuclear, real_world, tarred, with_dimensions
from dicom_segmentations import DEVICE, STUDY
from generated import generated, read
from writers import PICTURES, encode, image, item, save, zipped

with warnings.catch_warnings(action="ignore"):
    from nibabel.nicom import dicomwrappers

pytestmark = pytest.mark.filterwarnings("ignore")

# For the elements of one short line.
LINES = ["Thorax 1.0 B31f", "MOSAIC", "LOCALIZER of the knee", "DICM", "1.2.840.10008.1.2.2"]
NATIVE = [
    uid.ImplicitVRLittleEndian,
    uid.ExplicitVRLittleEndian,
    uid.DeflatedExplicitVRLittleEndian,
    uid.ExplicitVRBigEndian,
]


def decimals(values):
    return [round(float(value), 7) for value in values]


class Grid:
    """Where a stack lies. Its slices ascend along the normal."""

    def __init__(self, draw, least=2):
        self.shape = tuple(int(side) for side in draw.rng.integers(least, [10, 14, 14]))
        upright = Rotation.create_group("O")[int(draw.rng.integers(24))]
        turn = draw.one_of(upright, Rotation.random(rng=draw.rng))
        self.row, self.column, self.normal = np.round(turn.as_matrix().T, 7)
        self.orientation = decimals([*self.row, *self.column])
        self.spacing = decimals(draw.rng.uniform(0.2, 4, 2))
        self.step = round(draw.rng.uniform(0.3, 6), 3)
        self.origin = draw.rng.uniform(-300, 300, 3).round(4)
        self.elements = {"ImageOrientationPatient": self.orientation, "PixelSpacing": self.spacing}

    def position(self, k):
        return decimals(self.origin + k * self.step * self.normal)

    def matrix(self):
        steps = self.row * self.spacing[1], self.column * self.spacing[0], self.normal * self.step
        return np.column_stack([*steps, self.origin])


def draw_samples(draw, shape, dtype, bits=None):
    if np.dtype(dtype).kind == "f":
        return draw.rng.normal(0, 100, shape).astype(dtype)
    bits = bits or 8 * np.dtype(dtype).itemsize
    low = -(1 << bits - 1) if np.dtype(dtype).kind == "i" else 0
    return draw.rng.integers(low, low + (1 << bits), shape).astype(dtype)


def decorate(draw, data):
    """Adds what must not matter: free text, private elements, and sequences that look like ours."""
    data.SpecificCharacterSet = "ISO_IR 192"
    for name in ("SeriesDescription", "StudyDescription", "ProtocolName", "Manufacturer"):
        setattr(data, name, draw.one_of(*LINES, draw.text()))
    data.ImageComments = draw.text()
    decoy = item(ImagePositionPatient=[9, 9, 9], PixelSpacing=[9, 9], RescaleSlope=9, Rows=9)
    data.IconImageSequence = [decoy]
    block = data.private_block(draw.one_of(0x9, 0x19, 0x29, 0x2005), "A VENDOR", create=True)
    block.add_new(0x10, "OB", draw.rng.bytes(2 * draw.rng.integers(20)))
    block.add_new(0x11, "SQ", [item(ReferencedImageSequence=[decoy])])
    item(data, WindowCenter=40, WindowWidth=400)
    for element in data.iterall():
        if element.VR == "SQ":
            element.is_undefined_length = draw.chance()
            for inner in element:
                inner.is_undefined_length_sequence_item = draw.chance()
    return data


def draw_encoding(draw, dtype):
    compressed = [uid.RLELossless, *PICTURES] if np.dtype(dtype).itemsize <= 2 else []
    return draw.one_of(*NATIVE, *compressed)


def store(draw, data, frames, encoding):
    """Every encoding here is lossless."""
    if encoding in PICTURES:
        syntax, encoder = PICTURES[encoding]
        return encode(data, syntax, map(encoder, frames), fragments=int(draw.rng.integers(1, 3)))
    if encoding == uid.RLELossless:
        data.compress(encoding, generate_instance_uid=False)
    else:
        data.file_meta.TransferSyntaxUID = encoding
    if encoding == uid.ExplicitVRBigEndian:
        data.PixelData = np.asarray(frames).byteswap().tobytes()
    return data


def draw_values(draw, count, dtype):
    """For each of so many images, the elements that map its values."""

    def rescale():
        slope = draw.one_of(1, 2, -1, round(draw.rng.uniform(0.001, 9), 6))
        return {"RescaleSlope": slope, "RescaleIntercept": draw.one_of(0, -1024, 0.25)}

    choices = [[{}] * count, [rescale()] * count, [rescale() for _ in range(count)]]
    if np.dtype(dtype).itemsize <= 2:
        first = int(draw.rng.integers(-50 * (np.dtype(dtype).kind == "i"), 50))
        table = lookup_table(first, draw.rng.integers(0, 65536, draw.rng.integers(2, 200)))
        choices.append([{"ModalityLUTSequence": [table]}] * count)
    return draw.one_of(*choices)


def mapped(pixels, data):
    # pydicom subtracts the table's first value in the pixels' own type, which may overflow.
    return pydicom.pixels.apply_modality_lut(pixels.astype(np.int64), data)


def pack(draw, folder):
    """The folder, or an archive of it, by its path or from a reader."""
    name = draw.one_of(None, None, "zip", "a.tar", "a.tar.gz", "a.tar.bz2")
    if name is None:
        return lambda: folder
    path = zipped(folder, "a") if name == "zip" else tarred(folder, name)
    return draw.one_of(lambda: path, lambda: io.BytesIO(path.read_bytes()))


def assert_reads(source, values, matrix, warns=None, **options):
    volume, messages = read(source, **options)
    np.testing.assert_allclose(np.asarray(volume).T, values, rtol=1e-12, atol=1e-12)
    np.testing.assert_allclose(volume.index_to_world[:3], matrix, atol=1e-3)
    assert [warns in message for message in messages] == [True] if warns else not messages, messages
    return volume


def draw_numbers(draw, count):
    """The order in which a scanner numbers its slices."""
    rising = np.arange(count)
    odd_first = np.argsort([*rising[::2], *rising[1::2]])
    return draw.one_of(rising, rising[::-1], odd_first, draw.rng.permutation(count))


@generated(20)
def test_a_series_has_pydicoms_values_at_simpleitks_places(draw):
    grid = Grid(draw)
    count = grid.shape[0]
    dtype = draw.one_of("u1", "i1", "u2", "i2", "i2", "u4", "i4")
    encoding = draw_encoding(draw, dtype)
    bits = 12 if dtype[1] == "2" and draw.chance() else 8 * int(dtype[1])
    frames = draw.one_of(1, 1, 2, 3)
    by = draw.one_of("TemporalPositionIdentifier", "EchoNumbers", "TriggerTime", "InstanceNumber")
    samples = draw_samples(draw, (frames, *grid.shape), dtype, bits)
    numbers = draw_numbers(draw, count)
    acquisitions = draw.one_of(0 * numbers, numbers, np.arange(count) // 3)
    thickness = draw.one_of(None, grid.step, round(grid.step * 0.8, 3))
    if acquisitions is numbers:
        # Without a thickness, odd and even slices that are acquired in turn are two passes.
        thickness = grid.step
    maps = draw_values(draw, count, dtype)
    if encoding == uid.ExplicitVRBigEndian and "ModalityLUTSequence" in maps[0]:
        encoding = uid.ExplicitVRLittleEndian
    values = np.zeros(samples.shape)
    names = iter(draw.rng.permutation(frames * count))
    for frame, k in np.ndindex(frames, count):
        data = image(samples[frame, k], grid.position(k), **grid.elements, **maps[k])
        item(data, BitsStored=bits, HighBit=bits - 1, SliceThickness=thickness)
        item(data, AcquisitionNumber=int(acquisitions[k]), SOPInstanceUID=f"1.2.{frame}.{k}")
        setattr(data, by, frame + 1)
        data.InstanceNumber = int(frame * count + numbers[k] + 1)
        store(draw, decorate(draw, data), samples[frame, k][None], encoding)
        path = save(data, f"scan/{draw.one_of('IM', '', 'ü ')}{next(names)}")
        pixels = samples[frame, k] if encoding in PICTURES else pydicom.dcmread(path).pixel_array
        # In a file of implicit VR, pydicom may lose the sign of a table's first value.
        values[frame, k] = mapped(pixels, data)
    matrix = grid.matrix()
    # ITK's reader of series knows no frames.
    if frames == 1 and encoding == uid.ExplicitVRLittleEndian:
        peer = SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames("scan"))
        steps = np.reshape(peer.GetDirection(), (3, 3)) * peer.GetSpacing()
        matrix = np.c_[steps, peer.GetOrigin()]
    source = pack(draw, "scan")
    for frame in range(frames):
        assert assert_reads(source(), values[frame], matrix, frame=frame).frames == frames


@generated(15)
def test_each_stack_of_a_series_comes_back_as_it_was_written(draw):
    grid = Grid(draw, least=4)
    by = draw.one_of("AcquisitionNumber", "EchoNumbers", "TemporalPositionIdentifier", None)
    count = draw.one_of(2, 2, 3)
    depths = draw.rng.integers(4, 10, count)
    starts = np.arange(count) * (
        draw.one_of(1 / count, 0.05, -0.3) if by else draw.rng.uniform(15, 90)
    )
    stacks = [draw_samples(draw, (depth, *grid.shape[1:]), "i2") for depth in depths]
    thickness = draw.one_of(None, grid.step)
    for n, samples in enumerate(stacks):
        for k, number in enumerate(draw_numbers(draw, len(samples))):
            data = image(samples[k], grid.position(starts[n] + k), **grid.elements)
            item(data, InstanceNumber=int(10 * n + number), SliceThickness=thickness)
            save(item(data, **{by: n + 1} if by else {}), f"scan/{draw.rng.integers(1 << 40)}.dcm")
    source = pack(draw, "scan")
    for n, samples in enumerate(stacks):
        matrix = np.c_[grid.matrix()[:, :3], grid.position(starts[n])]
        assert_reads(source(), samples, matrix, series=f"1.{n + 1}")
        if n == np.argmax(depths):
            assert_reads(source(), samples, matrix, warns="series")


def sources_for_highdicom(draw, grid, samples, maps):
    """In the order of `samples`."""
    modality, sop_class = draw.one_of(("CT", uid.CTImageStorage), ("MR", uid.MRImageStorage))
    required = STUDY | {
        "Manufacturer": "A maker",
        "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"],
        "SliceThickness": grid.step,
        "SeriesDescription": draw.one_of(*LINES),
    }
    return [
        item(
            image(pixels, grid.position(k), **grid.elements, **required, **maps[k]),
            Modality=modality,
            SOPClassUID=sop_class,
            InstanceNumber=int(number) + 1,
        )
        for k, (pixels, number) in enumerate(
            zip(samples, draw_numbers(draw, len(samples)), strict=True)
        )
    ]


NEW_INSTANCE = {
    "series_instance_uid": "1.2.5",
    "series_number": 5,
    "sop_instance_uid": "1.2.5.1",
    "instance_number": 1,
}


def assert_is_highdicoms(path, peer, **options):
    """highdicom's slices descend along the normal, and its first index is theirs."""
    matrix = peer.affine[:3, [2, 1, 0, 3]]
    matrix[:, 3] += matrix[:, 2] * (peer.spatial_shape[0] - 1)
    matrix[:, 2] *= -1
    assert_reads(path, peer.array[::-1], matrix, **options)


@generated(12)
def test_a_converted_series_is_read_as_by_highdicom(draw):
    grid = Grid(draw)
    samples = draw_samples(draw, grid.shape, draw.one_of("u2", "i2"))
    slopes = draw.one_of(np.ones(len(samples)), draw.rng.integers(1, 9, len(samples)) / 4)
    maps = [{"RescaleSlope": slope, "RescaleIntercept": -1024} for slope in slopes]
    sources = sources_for_highdicom(draw, grid, samples, maps)
    kind = getattr(highdicom.legacy, f"LegacyConvertedEnhanced{sources[0].Modality}Image")
    syntax = draw.one_of(*NATIVE[:2], uid.RLELossless)
    data = kind(sources, **NEW_INSTANCE, transfer_syntax_uid=syntax)
    assert_is_highdicoms(save(data, "a.dcm"), highdicom.imread("a.dcm").get_volume())


@generated(15)
def test_a_parametric_map_has_highdicoms_values(draw):
    grid = Grid(draw)
    dtype = draw.one_of("u1", "u2", "f4", "f8")
    channels = draw.one_of(1, 1, 2, 3)
    samples = draw_samples(draw, (*grid.shape, channels), dtype, bits=8)
    sources = sources_for_highdicom(draw, grid, samples[..., 0].astype("u2"), [{}] * len(samples))

    def mapping(channel):
        line = {"slope": draw.one_of(1, 0.01, -2.5), "intercept": draw.one_of(0, 0.5, -7)}
        how = (
            line if dtype[0] == "f" else draw.one_of(line, {"lut_data": draw.rng.normal(size=256)})
        )
        ends = (-1e4, 1e4) if dtype[0] == "f" else (0, 255)
        quantity = highdicom.sr.CodedConcept(str(channel), "99X", f"Quantity {channel}")
        text = draw.one_of(*LINES)
        return highdicom.pm.RealWorldValueMapping(
            str(channel), text, codes.UCUM.NoUnits, ends, quantity_definition=quantity, **how
        )

    mappings = [[mapping(channel)] for channel in range(channels)]
    order = draw.rng.permutation(len(samples))
    syntaxes = NATIVE[:2] if dtype[0] == "f" else [*NATIVE[:2], uid.RLELossless]
    data = highdicom.pm.ParametricMap(
        [sources[k] for k in order],
        samples[order] if channels > 1 else samples[order, ..., 0],
        **NEW_INSTANCE,
        **DEVICE,
        contains_recognizable_visual_features=False,
        real_world_value_mappings=mappings if channels > 1 else mappings[0],
        voi_lut_transformations=[highdicom.VOILUTTransformation(1.0, 2.0)],
        transfer_syntax_uid=draw.one_of(*syntaxes),
        content_description=draw.one_of(*LINES),
    )
    save(data, "a.dcm")
    # highdicom cannot make a volume of some maps of floats.
    if channels == 1 and dtype[0] != "f":
        assert_is_highdicoms("a.dcm", highdicom.imread("a.dcm").get_volume())
    for channel, (own,) in enumerate(mappings):
        stored = samples[..., channel].astype(float if dtype[0] == "f" else dtype)
        assert_reads("a.dcm", own.apply(stored), grid.matrix(), frame=channel)


@generated(15)
def test_gated_spect_and_enhanced_mr_may_store_their_frames_in_any_order(draw):
    grid = Grid(draw)
    count = int(draw.rng.integers(1, 4))
    samples = draw_samples(draw, (count, *grid.shape), draw.one_of("u1", "u2", "i2"))
    phases, places = draw.rng.permutation(list(np.ndindex(count, grid.shape[0]))).T
    stored = samples[phases, places]
    slopes = np.ones((count, grid.shape[0]))
    if draw.chance():
        way = draw.one_of(1, -1)
        numbers = places + 1 if way > 0 else grid.shape[0] - places
        start = grid.position(0 if way > 0 else grid.shape[0] - 1)
        by = draw.one_of("TimeSlotVector", "EnergyWindowVector", "RRIntervalVector")
        vectors = {by: phases + 1, "SliceVector": numbers}
        data = nuclear(stored, way * grid.step, grid.orientation, start, **vectors)
        data.PixelSpacing = grid.spacing
    else:
        data = with_dimensions(stored, places.tolist(), phases.tolist())
        shared = data.SharedFunctionalGroupsSequence[0]
        shared.PlaneOrientationSequence[0].ImageOrientationPatient = grid.orientation
        shared.PixelMeasuresSequence[0].PixelSpacing = grid.spacing
        slopes = draw.one_of(slopes, draw.rng.uniform(0.1, 2, slopes.shape))
        for groups, phase, k in zip(
            data.PerFrameFunctionalGroupsSequence, phases, places, strict=True
        ):
            groups.PlanePositionSequence[0].ImagePositionPatient = grid.position(k)
            groups.RealWorldValueMappingSequence = [real_world(slopes[phase, k])]
    save(store(draw, decorate(draw, data), stored, draw_encoding(draw, stored.dtype)), "scan/a.dcm")
    source = pack(draw, "scan")
    for phase, values in enumerate(samples * slopes[..., None, None]):
        assert assert_reads(source(), values, grid.matrix(), frame=phase).frames == count


@generated(15)
def test_a_dose_lies_at_its_offsets(draw):
    grid = Grid(draw)
    samples = draw_samples(draw, grid.shape, draw.one_of("u2", "u4"))
    order = np.arange(len(samples))[:: draw.one_of(1, -1)]
    data = image(samples[order], grid.position(order[0]), frames=True, **grid.elements)
    item(data, Modality="RTDOSE", DoseGridScaling=draw.one_of(1e-6, 0.25, 3))
    item(data, FrameIncrementPointer=pydicom.tag.Tag("GridFrameOffsetVector"))
    data.GridFrameOffsetVector = decimals((order - order[0]) * grid.step)
    save(store(draw, decorate(draw, data), samples[order], draw_encoding(draw, samples.dtype)), "a")
    assert_reads("a", samples * float(data.DoseGridScaling), grid.matrix())


@generated(15)
def test_a_mosaic_is_read_as_by_nibabel(draw):
    """nibabel centres the tiles rightly only if they are square."""
    grid = Grid(draw)
    count, side, _ = grid.shape
    samples = draw_samples(draw, (count, side, side), "u2", bits=12)
    way = draw.one_of(1, -1)
    elements = grid.elements | {"SpacingBetweenSlices": grid.step}
    data = mosaic(samples[::way], grid.origin, decimals(way * grid.normal), **elements)
    save(decorate(draw, data), "a.ima")
    peer = dicomwrappers.wrapper_from_file("a.ima")
    matrix = peer.affine[:3, [1, 0, 2, 3]]
    matrix[:, 3] += matrix[:, 2] * (count - 1) * (way < 0)
    matrix[:, 2] *= way
    assert_reads("a.ima", peer.get_data().transpose(2, 0, 1)[::way], matrix)


@generated(15)
def test_lossy_jpeg_of_12_bits_is_within_1_of_libjpeg(draw):
    shape = (2, *draw.rng.integers(1, 70, 2))
    samples = draw_samples(draw, shape, "u2", bits=int(draw.rng.integers(1, 13)))
    options = {"level": int(draw.rng.integers(1, 101)), "optimize": draw.chance()}
    frames = [imagecodecs.jpeg8_encode(pixels, bitspersample=12, **options) for pixels in samples]
    data = image(samples, frames=True, SliceThickness=1, BitsStored=12, HighBit=11)
    save(encode(data, uid.JPEGExtended12Bit, frames), "a.dcm")
    expected = np.reshape(list(map(imagecodecs.jpeg8_decode, frames)), shape)
    np.testing.assert_allclose(np.asarray(read("a.dcm")[0], float).T, expected, atol=1, rtol=0)


@generated(15)
def test_high_throughput_jpeg_2000_is_read_as_by_openjph(draw):
    dtype = draw.one_of("u1", "i1", "u2", "i2")
    channels = draw.one_of((), (), (3,)) if dtype[0] == "u" else ()
    shape = (2, *draw.shape(2, 1, 150), *channels)
    # Lossy samples near the ends of their range overflow in OpenJPH.
    samples = draw_samples(draw, shape, dtype, bits=draw.integer(1, 8 * int(dtype[1]) - 2))
    samples += (dtype[0] == "u") * (1 << 8 * int(dtype[1]) - 2)
    options = {
        "tile": draw.one_of(None, draw.shape(2, 16, 80)),
        "resolutions": draw.integer(0, 5),
        "tlm": draw.chance(),
        "tilepart": draw.integer(0, 3),
    }
    is_lossy = draw.chance()
    options |= {"level": draw.one_of(1e-4, 1e-2)} if is_lossy else {}
    frames = [imagecodecs.htj2k_encode(it, reversible=not is_lossy, **options) for it in samples]
    syntax = uid.HTJ2K if is_lossy else draw.one_of(uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL)
    save(encode(image(samples, frames=True, SliceThickness=1), syntax, frames), "a.dcm")
    expected = [imagecodecs.htj2k_decode(frame, planar=False) for frame in frames]
    expected = np.reshape(expected, (*shape[:3], -1))[..., -1]
    found = np.asarray(read("a.dcm", frame=2 * len(channels))[0], float).T
    # The lossy wavelet is computed in floats, which the two libraries round differently.
    np.testing.assert_allclose(found, expected, atol=3 * is_lossy, rtol=0)
