"""DICOM: the samples in each transfer syntax, and above all their place."""

import gzip
import resource
import shutil
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
import SimpleITK
import trimesh
from PIL import Image
from pydicom import uid

from generated import read
from writers import PICTURES, encode, enhanced, image, item, noise, save, series, smooth, spike

UNEVEN = [(0, 0, 0), (0, 0, 1), (0, 0, 5)]


def samples_of(path, **options):
    """Their values, indexed [z, y, x]."""
    return np.asarray(read(path, **options)[0]).T


def bounds(quickmarch, *arguments):
    return np.array(quickmarch.json("mesh", *arguments, "--iso", 0.5, "-o", "out.ply")["bounds"])


def test_a_tilted_gantry_shears_the_volume(quickmarch):
    series("ct", spike(), [(0, 0, 0), (0, 1, 2), (0, 2, 4)])
    np.testing.assert_allclose(bounds(quickmarch, "ct").mean(0), (1, 2, 2))
    assert "sheared by 26.6°" in quickmarch.text("info", "ct")


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--backend reference",
        "--backend cuda",
        "--backend gl",
        "--emit atomic",
        "--method mc33",
        "--memory 1K",
        "--normals face",
        "--crop 1:,:,:",
    ],
)
def test_uneven_slices_stand_where_they_truly_are(quickmarch, cuda, opengl, options):
    series("ct", spike(), UNEVEN)
    np.testing.assert_allclose(
        bounds(quickmarch, "ct", *options.split())[:, 2], (0.5, 3), atol=1e-4
    )


def test_uneven_slices_follow_every_option_that_moves_them(quickmarch):
    heights = [0, 1, 2, 4, 8, 9, 14]
    series("ct", spike((7, 3, 3), (4, 1, 1)), [(0, 0, z) for z in heights])
    for options, tips in [
        ("", (6, 8.5)),
        ("--crop :,:,3:", (6, 8.5)),
        ("--step 1,1,2", (5, 11)),
        ("--origin 0,0,10", (16, 18.5)),
        ("--space ras", (6, 8.5)),
        ("--space index", (3.5, 4.5)),
        ("--spacing 1,1,2", (7, 9)),
    ]:
        np.testing.assert_allclose(
            bounds(quickmarch, "ct", *options.split())[:, 2], tips, atol=1e-5
        )
    labels = quickmarch.json("mesh", "ct", "--labels", "all")
    np.testing.assert_allclose(np.array(labels["bounds"])[:, 2], (6, 8.5), atol=1e-5)
    assert "unevenly spaced" in labels["warnings"][0]
    for cut, column, ends in [("y=1", 1, (6, 8.5)), ("z=4", 1, (0.5, 1.5))]:
        lines = quickmarch.json("contour", "ct", "--slice", cut, "--iso", 0.5, "-o", "a.json")
        along = np.array(lines["contours"][0]["points"])[:, column]
        np.testing.assert_allclose((along.min(), along.max()), ends, atol=1e-5)
    painted = quickmarch.json("mesh", "ct", "--iso", 0.5, "--color-by", "ct")
    np.testing.assert_allclose(painted["color_range"], 0.5, atol=1e-5)


def test_a_plane_through_uneven_slices_is_flat_and_has_its_own_normal(quickmarch):
    origins = [(0, 0, 0), (0, 1, 1), (1, 1, 4), (0, 0, 5)]
    y, x = np.indices((6, 6))
    series("ct", np.array([x + a + 2 * (y + b) + 3 * c for a, b, c in origins], "u2"), origins)
    quickmarch.text("mesh", "ct", "--iso", 14.5, "-o", "out.obj")
    mesh = trimesh.load("out.obj", process=False)
    np.testing.assert_allclose(mesh.vertices @ (1, 2, 3), 14.5, atol=1e-4)
    assert np.allclose(mesh.vertex_normals, -np.array((1, 2, 3)) / 14**0.5, atol=1e-5)


def test_the_viewer_shows_uneven_slices_where_they_are(quickmarch, opengl):
    series("uneven", spike(), UNEVEN)
    series("even", spike(), [(0, 0, 0), (0, 0, 2.5), (0, 0, 5)])
    pictures = []
    for name, backend in [("uneven", "cpu"), ("uneven", "gl"), ("even", "cpu")]:
        quickmarch.text("view", name, "--iso", 0.5, "--backend", backend, "--screenshot", "a.png")
        pictures.append(np.array(Image.open("a.png"), int))
    apart = [np.abs(pictures[0] - other).mean() for other in pictures[1:]]
    assert apart[0] < apart[1] / 5


def test_each_slice_has_its_own_rescale_and_a_localiser_is_left_out(holds):
    samples = noise("i2")

    def rescale(data, k):
        data.RescaleSlope = 0.5 + int(k)
        data.RescaleIntercept = -10 * int(k)

    series("ct", samples, change=rescale, PixelSpacing=[2, 3])
    scout = image(noise()[0], ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"], InstanceNumber=9)
    save(item(scout, ImageOrientationPatient=[0, 1, 0, 0, 0, -1]), "ct/scout.dcm")
    Path("ct/README.txt").write_text("Not an image")
    k = np.arange(5)[:, None, None]
    matrix = [[3, 0, 0, 0], [0, 2, 0, 0], [0, 0, 1, 0]]
    info = holds(samples * (0.5 + k) - 10 * k, "ct", matrix=matrix, warns="localisers")
    assert (info["space"], info["units"], info["orientation"]) == ("lps", "mm", "LPS")


def test_an_oblique_series_lies_where_itk_puts_it(holds):
    row = np.array([0.6, 0.8, 0])
    column = np.array([0, 0, -1])
    positions = [tuple((5, -6, 7) + 2.5 * k * np.cross(row, column)) for k in range(5)]
    series("mr", noise(), positions, ImageOrientationPatient=[*row, *column], PixelSpacing=[0.5, 2])
    peer = SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames("mr"))
    steps = np.reshape(peer.GetDirection(), (3, 3)) * peer.GetSpacing()
    holds(SimpleITK.GetArrayFromImage(peer), "mr", matrix=np.c_[steps, peer.GetOrigin()])


def test_several_series_are_listed_and_chosen(quickmarch, holds):
    first = noise()
    second = noise(shape=(4, 3, 5), seed=1)
    series("study", first, SeriesNumber=2, SeriesDescription="Bone")
    series("study/deeper", second, SeriesNumber=7, SeriesInstanceUID="1.2.4")
    quickmarch.refuses(
        2, "mesh", "study", says=["--series", "2  7 x 6 x 5, CT, Bone", "7  5 x 3 x 4"]
    )
    quickmarch.refuses(2, "info", "study", "--series", "3", says=["no series '3'", "Bone"])
    for name, samples in [("2", first), ("bone", first), ("7", second), ("1.2.4", second)]:
        holds(samples, "study", "--series", name)
    series("study", second, SeriesNumber=7, SeriesInstanceUID="1.2.4")
    holds(first, "study/2-3.dcm")


def test_nothing_names_the_patient(quickmarch):
    private = {"PatientName": "Zyxwv^Qutsr", "PatientID": "ID98765", "PatientBirthDate": "19310203"}
    series("a", noise(), SeriesDescription="Head of ZYXWV", **private)
    series(
        "a",
        noise(),
        SeriesNumber=2,
        SeriesInstanceUID="1.9",
        SeriesDescription="id98765",
        **private,
    )
    runs = [
        quickmarch.run("info", "a", *more)
        for more in ([], ["--series", 1], ["--series", 2, "--json"])
    ]
    outputs = [Path(f"out.{kind}") for kind in ("ply", "stl", "obj", "glb", "vtp")]
    runs += [quickmarch.run("mesh", "a", "--series", 1, "-o", path, "--json") for path in outputs]
    seen = b"".join(
        [*((run.stdout + run.stderr).encode() for run in runs), *map(Path.read_bytes, outputs)]
    )
    assert b"7 x 6 x 5" in seen
    assert not [
        word for word in (b"zyxwv", b"qutsr", b"id98765", b"19310203") if word in seen.lower()
    ]


def test_times_at_the_same_positions_are_frames_and_copies_are_dropped(holds):
    times = [noise(seed=seed) for seed in range(3)]
    for time, samples in enumerate(times):
        series(f"mr/{2 - time}", samples, TemporalPositionIdentifier=time + 1)
    assert holds(times[1], "mr", "--frame", 1)["frames"] == 3
    shutil.copy("mr/0/1-0.dcm", "mr/0/copy")
    holds(times[2], "mr/0", warns="copies")


def test_slices_without_positions_are_stacked_by_number_with_a_warning(holds):
    samples = noise()
    for k, pixels in enumerate(samples):
        data = image(pixels, None, InstanceNumber=k, PixelSpacing=[1, 2], SliceThickness=3)
        save(data, f"old/{9 - k}")
    holds(samples, "old", matrix=np.diag([2, 1, 3, 0])[:3], warns="may be mirrored")


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2"])
@pytest.mark.parametrize("kind", PICTURES)
def test_lossless_pictures_in_several_fragments(holds, kind, dtype):
    samples = noise(dtype, (3, 40, 37))
    (syntax, encoder) = PICTURES[kind]
    samples[:, 10:20] = 5
    data = image(samples, frames=True, SpacingBetweenSlices=2)
    holds(samples, save(encode(data, syntax, map(encoder, samples), fragments=3), "a.dcm"))


def test_a_fragment_that_only_starts_like_a_picture_is_no_frame(holds):
    samples = noise(shape=(2, 5, 6))
    frames = [bytes(imagecodecs.jpegls_encode(pixels)) for pixels in samples]
    # A SPIFF header ends with a second marker for the start of a picture.
    cut = frames[0].index(b"\xff\xd8\xff", 2)
    fragments = [part for frame in frames for part in (frame[:cut], frame[cut:])]
    data = encode(image(samples, frames=True, SliceThickness=1), uid.JPEGLSLossless, fragments)
    holds(samples, save(data, "a.dcm"))


@pytest.mark.parametrize("predictor", range(1, 8))
def test_every_predictor_of_lossless_jpeg(holds, predictor):
    samples = noise("u2", (2, 9, 11), most=4095)
    options = {"lossless": True, "predictor": predictor, "bitspersample": 12}
    frames = [imagecodecs.jpeg8_encode(pixels, **options) for pixels in samples]
    data = image(samples, frames=True, SliceThickness=1, BitsStored=12, HighBit=11)
    holds(samples, save(encode(data, uid.JPEGLossless, frames), "a.dcm"))


def test_lossless_jpeg_with_restart_markers_and_a_point_transform(holds):
    def segment(marker, content):
        return struct.pack(">BBH", 0xFF, marker, len(content) + 2) + bytes(content)

    def code(difference):
        size = abs(difference).bit_length()
        return f"{size:04b}" + f"{(difference - (difference < 0)) % (1 << size):0{size}b}"[:size]

    pixels = noise("u1", (4, 5), most=63).astype(int)
    jpeg = b"\xff\xd8" + segment(0xC3, [8, 0, 4, 0, 5, 1, 1, 0x11, 0])
    jpeg += segment(0xC4, [0, 0, 0, 0, 9, *[0] * 12, *range(9)]) + segment(0xDD, [0, 10])
    jpeg += segment(0xDA, [1, 1, 0, 1, 0, 2])
    for (first, second), marker in [(pixels[:2], b"\xff\xd0"), (pixels[2:], b"\xff\xd9")]:
        differences = [*np.diff(first, prepend=32), *np.diff(second, prepend=first[0])]
        bits = "".join(code(int(difference)) for difference in differences)
        bits += "1" * (-len(bits) % 8)
        jpeg += int(bits, 2).to_bytes(len(bits) // 8).replace(b"\xff", b"\xff\0") + marker
    expected = imagecodecs.jpeg8_decode(jpeg)
    assert (expected == 4 * pixels).all()
    holds(expected[None], save(encode(image(expected), uid.JPEGLossless, [jpeg]), "a.dcm"))


@pytest.mark.parametrize(
    ("syntax", "encoder", "decoder"),
    [
        (uid.JPEGBaseline8Bit, imagecodecs.jpeg8_encode, imagecodecs.jpeg8_decode),
        (
            uid.JPEGLSNearLossless,
            lambda it: imagecodecs.jpegls_encode(it, level=2),
            imagecodecs.jpegls_decode,
        ),
        (
            uid.JPEG2000,
            lambda it: imagecodecs.jpeg2k_encode(it, 40, reversible=False),
            imagecodecs.jpeg2k_decode,
        ),
    ],
)
def test_lossy_pictures_are_decoded_as_their_own_library_does(quickmarch, syntax, encoder, decoder):
    samples = smooth("u1")
    frames = list(map(encoder, samples))
    save(encode(image(samples, frames=True, SliceThickness=1), syntax, frames), "a.dcm")
    np.save("peer.npy", np.array(list(map(decoder, frames))).T)
    ours, theirs = (
        quickmarch.surface(name, "--iso", 50.5, "--close") for name in ("a.dcm", "peer.npy")
    )
    assert ours["volume"] == pytest.approx(theirs["volume"], rel=2e-3)


@pytest.mark.parametrize("quality", [20, 90, 100])
def test_lossy_jpeg_of_12_bits_is_within_1_of_libjpeg(quickmarch, quality):
    samples = smooth("u2", (3, 43, 50)) * 40
    samples[:, 30:] = noise("u2", (3, 13, 50), most=4095)
    frames = [imagecodecs.jpeg8_encode(pixels, quality, bitspersample=12) for pixels in samples]
    data = image(samples, frames=True, SliceThickness=1, BitsStored=12, HighBit=11)
    save(encode(data, uid.JPEGExtended12Bit, frames), "a.dcm")
    errors = samples_of("a.dcm") - np.array(list(map(imagecodecs.jpeg8_decode, frames)), int)
    assert np.abs(errors).max() <= 1
    assert abs(errors.mean()) < 0.05


def test_lossy_jpeg_of_12_bits_with_restart_markers(quickmarch):
    Image.fromarray(smooth("u1")[0]).save("a.jpg", restart_marker_blocks=3)
    jpeg = bytearray(Path("a.jpg").read_bytes())
    # The same codes, declared to be of 12 bits, stand for the same values around another middle.
    start = jpeg.index(b"\xff\xc0")
    jpeg[start + 1], jpeg[start + 4] = 0xC1, 12
    expected = imagecodecs.jpeg8_decode(jpeg)
    assert b"\xff\xd7" in jpeg
    assert expected.min() > 1900
    save(encode(image(expected), uid.JPEGExtended12Bit, [jpeg]), "a.dcm")
    assert np.abs(samples_of("a.dcm")[0] - expected.astype(int)).max() <= 1


def test_a_run_of_zeros_past_the_end_of_a_block_is_damage(quickmarch):
    pixels = noise("u2", (8, 8), most=4095)
    jpeg = bytearray(imagecodecs.jpeg8_encode(pixels, 100, bitspersample=12))
    # Every symbol of the coefficients' table now stands for 14 zeros first.
    table = jpeg.rindex(b"\xff\xc4", 0, jpeg.index(b"\xff\xda"))
    symbols = slice(table + 21, table + 2 + jpeg[table + 3])
    jpeg[symbols] = [symbol | 0xE0 for symbol in jpeg[symbols]]
    save(encode(image(pixels), uid.JPEGExtended12Bit, [jpeg]), "a.dcm")
    quickmarch.refuses(1, "info", "a.dcm", says=["JPEG data is damaged"])


@pytest.mark.parametrize("name", ["JPGExtended.dcm", "JPEG-lossy.dcm"])
def test_a_scanners_jpeg_of_12_bits(quickmarch, name):
    """The second has a wrong value in its scan's header, and is otherwise the first."""
    folder = Path(pydicom.__file__).parent / "data/test_files"
    pixels = pydicom.dcmread(folder / "JPGExtended.dcm").PixelData
    expected = imagecodecs.jpeg8_decode(next(pydicom.encaps.generate_frames(pixels)))
    assert np.abs(samples_of(shutil.copy(folder / name, "."))[0] - expected.astype(int)).max() <= 1


@pytest.mark.parametrize("dtype", ["u1", "i2", "u4"])
@pytest.mark.parametrize(
    "syntax",
    [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, uid.ExplicitVRBigEndian],
)
def test_uncompressed_syntaxes(holds, syntax, dtype):
    samples = noise(dtype)
    stored = samples.byteswap() if syntax == uid.ExplicitVRBigEndian else samples
    series("a", stored, change=lambda data, _: item(data.file_meta, TransferSyntaxUID=syntax))
    holds(samples, "a")


def test_rle_gzip_and_files_without_a_preamble(holds):
    samples = smooth("i2") - 50
    holds(samples, series("rle", samples, change=lambda data, _: data.compress(uid.RLELossless)))
    for path in series("a", samples).iterdir():
        data = pydicom.dcmread(path)
        data.preamble = None
        data.file_meta = pydicom.dataset.FileMetaDataset()
        Path("bare").mkdir(exist_ok=True)
        pydicom.dcmwrite(Path("bare", path.stem), data, implicit_vr=True, little_endian=True)
        path.write_bytes(gzip.compress(path.read_bytes()))
    holds(samples, "a")
    holds(samples, "bare/1-0")


@pytest.mark.parametrize("below", [0, 4])
def test_only_the_stored_bits_count(holds, below):
    samples = noise("i2") >> 4
    litter = noise("i2", seed=1) & ~(np.int16(0xFFF) << below)
    holds(
        samples, series("a", (samples & 0xFFF) << below | litter, BitsStored=12, HighBit=11 + below)
    )


def test_colours_give_their_brightness_or_a_channel(holds):
    colors = noise("u1", (3, 4, 5, 3))
    series("a", colors)
    planes = colors.transpose(0, 3, 1, 2)
    series(
        "b",
        colors,
        change=lambda data, k: item(data, PlanarConfiguration=1, PixelData=planes[k].tobytes()),
    )
    series("c", colors, change=lambda data, _: data.compress(uid.RLELossless))
    for name in "abc":
        holds(colors[..., 2], name, "--frame", 2)
        holds(np.floor(colors @ (0.2126, 0.7152, 0.0722) + 0.5), name, warns="brightness")


@pytest.mark.parametrize("undefined", [False, True])
@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian])
def test_the_frames_of_an_enhanced_file_are_sorted_by_position(holds, syntax, undefined):
    samples = noise()
    order = [3, 0, 4, 1, 2]
    rescale = [item(RescaleSlope=2, RescaleIntercept=1)]
    data = enhanced(
        samples[order], [(-4 * k, 1, 2) for k in order], PixelValueTransformationSequence=rescale
    )
    data.IconImageSequence = [item(Rows=1, Columns=1, ImagePositionPatient=[9, 9, 9])]
    data.file_meta.TransferSyntaxUID = syntax
    for element in data.iterall():
        if element.VR == "SQ":
            element.is_undefined_length = undefined
            for inner in element:
                inner.is_undefined_length_sequence_item = undefined
    holds(
        2.0 * samples + 1, save(data, "a.dcm"), matrix=[[0, 0, -4, 0], [3, 0, 0, 1], [0, -2, 0, 2]]
    )


def test_a_dose_a_segmentation_and_floats(holds):
    samples = noise("u4")
    dose = image(
        samples, (1, 2, 3), True, GridFrameOffsetVector=[0, -2, -4, -6, -8], DoseGridScaling=0.5
    )
    holds(samples[::-1] / 2, save(dose, "dose"), matrix=[[1, 0, 0, 1], [0, 1, 0, 2], [0, 0, 2, -5]])
    bits = noise("u1", (6, 3, 5), most=1)
    data = enhanced(bits, [(-(k % 3), 0, 0) for k in range(6)])
    item(data, BitsAllocated=1, BitsStored=1, HighBit=0, PixelData=pydicom.pixels.pack_bits(bits))
    for k, groups in enumerate(data.PerFrameFunctionalGroupsSequence):
        groups.SegmentIdentificationSequence = [item(ReferencedSegmentNumber=1 + k // 3)]
    holds(bits[3:], save(data, "segments"), "--series", "1.2")
    floats = image(noise("f4"), frames=True, SliceThickness=1)
    floats.FloatPixelData = floats.pop(0x7FE00010).value
    holds(noise("f4"), save(floats, "floats"))


def test_what_cannot_be_read_is_refused_by_name(quickmarch):
    path = series("a", noise()) / "1-2.dcm"
    path.write_bytes(path.read_bytes()[:-10])
    quickmarch.refuses(1, "mesh", "a", says=["1-2.dcm", "truncated"])
    path.write_bytes(b"")
    quickmarch.refuses(1, "mesh", "a", says=["1-2.dcm"])
    pixels = noise(most=4095)[0]
    colors = noise(shape=(6, 7, 3), most=4095)
    for data, words in [
        (image(pixels, ImageType=["ORIGINAL", "MOSAIC"]), "mosaic"),
        (image(pixels, Rows=5), "need 70 bytes"),
        (encode(image(pixels), uid.MPEG2MPML, [b"video!"]), "1.2.840.10008.1.2.4.100"),
        (
            encode(
                image(colors),
                uid.JPEGExtended12Bit,
                [imagecodecs.jpeg8_encode(colors, bitspersample=12)],
            ),
            "only if it is grey",
        ),
        (image(noise(), frames=True, TotalPixelMatrixColumns=35), "tiles"),
    ]:
        quickmarch.refuses(1, "info", save(data, "one/a.dcm"), says=[words])


@pytest.mark.parametrize("order", ["LRCP", "RLCP", "RPCL", "PCRL", "CPRL"])
def test_lossless_jpeg_2000_in_every_layout(holds, order):
    layouts = [
        {"codeblock_size": (16, 256), "quality_layers": [20, 5, 0]},
        {"precinct_size": (32, 64), "codeblock_size": (16, 32), "quality_layers": [9, 0]},
        {"tile_size": (45, 33), "offset": (7, 4), "tile_offset": (0, 0), "num_resolutions": 3},
        {"num_resolutions": 1},
        # These two are left to the general decoder.
        {"codeblock_size": (128, 16)},
        {"codeblock_size": (4, 4)},
    ]
    samples = smooth("u2", (len(layouts), 99, 131)) * 200
    samples[:, 20:] += noise("u2", (len(layouts), 79, 131), most=900)
    frames = []
    for pixels, layout in zip(samples, layouts, strict=True):
        Image.fromarray(pixels).save("frame.j2k", progression=order, **layout)
        frames.append(Path("frame.j2k").read_bytes())
    data = enhanced(samples, [(-x, 0, 0) for x in range(len(layouts))])
    encode(data, uid.JPEG2000Lossless, frames)
    save(data, "a.dcm")
    # Pillow does not keep all samples of 16 bits in tiles, so OpenJPEG says what the frames hold.
    holds(np.stack(list(map(imagecodecs.jpeg2k_decode, frames))), "a.dcm")


def test_high_throughput_jpeg_2000_with_millions_of_precincts_is_refused_quickly(quickmarch):
    pixels = np.zeros((4096, 4096), "i2")
    stream = bytearray(imagecodecs.htj2k_encode(pixels, resolutions=1))
    # Precincts of 2 x 2 samples, in both resolutions.
    at = stream.index(b"\xff\x52\0\x0c")
    stream[at + 3 : at + 5] = 14, stream[at + 4] | 1
    stream[at + 14 : at + 14] = b"\x11\x11"
    save(encode(image(pixels), uid.HTJ2KLossless, [stream]), "a.dcm")
    before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    quickmarch.refuses(1, "info", "a.dcm", says=["damaged"])
    assert resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before < 1
