"""Random TIFF files and folders of images, beside tifffile and Pillow."""

from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from generated import TYPES, agrees, generated, on_grid

LUMA = [0.2126, 0.7152, 0.0722]
METRES = {"um": 1e-6, "µm": 1e-6, "micron": 1e-6, "nm": 1e-9, "mm": 1e-3, "cm": 1e-2}


def frame_of(draw, array, axes):
    """A random frame indexed [x, y, z], its number, and the number of frames."""
    others = [n for n, letter in enumerate(axes) if letter not in "XYZ"]
    sizes = [array.shape[n] for n in others]
    count = int(np.prod(sizes))
    frame = draw.integer(0, count - 1)
    stored = array.transpose(*others, *map(axes.index, "XYZ"))
    return stored[np.unravel_index(frame, sizes)], frame, count


def diagonal(spacing, origin=(0, 0, 0)):
    return np.column_stack([np.diag(spacing), origin])


def storage(draw, dtype):
    """How the pages are stored."""
    options = {"byteorder": draw.one_of("<", ">"), "bigtiff": draw.chance(0.2)}
    options["compression"] = draw.one_of(None, None, "zlib", "lzw", "zstd", "packbits", "lzma")
    if options["compression"] and np.dtype(dtype).itemsize < 8:
        options["predictor"] = options["compression"] != "packbits" and draw.chance()
    options |= draw.one_of({}, {"tile": (16, 32)}, {"rowsperstrip": draw.integer(1, 4)})
    return options


@generated(30)
def test_arrays_with_named_axes_in_any_order(draw):
    axes = "".join(draw.shuffled([*"XYZ", *draw.shuffled(list("TCEA"))[: draw.integer(0, 2)]]))
    samples = draw.samples(draw.shape(len(axes), 2, 6), draw.one_of(*TYPES))
    options = storage(draw, samples.dtype) | {"photometric": "minisblack"}
    if draw.chance(0.3):
        options["planarconfig"] = draw.one_of("contig", "separate")
    spacing = [1, 1, 1]
    if is_scaled := draw.chance():
        spacing[:2] = draw.spacing(2)
        options |= {
            "resolution": [1 / step for step in spacing[:2]],
            "resolutionunit": "centimeter",
        }
    if draw.chance():
        options["description"] = draw.text().encode()
    tifffile.imwrite("a.tif", samples, metadata={"axes": axes, "note": draw.text()}, **options)

    with tifffile.TiffFile("a.tif") as file:
        assert file.series[0].axes == axes
        values, frame, frames = frame_of(draw, file.asarray(), axes)
    warns = ["no spacing along z"] * (is_scaled and spacing != [1, 1, 1])
    positions = on_grid(values.shape, diagonal(spacing))
    agrees("a.tif", values, positions, frame=frame, frames=frames, warns=warns)


@generated(20)
def test_arrays_without_names_are_guessed_aloud_or_named_by_the_user(draw):
    axes = "".join(draw.shuffled([*"XYZ", *"TC"[: draw.integer(0, 2)]]))
    samples = draw.samples(draw.shape(len(axes), 5, 7), draw.one_of(*TYPES))
    description = draw.one_of(None, draw.text().encode())
    tifffile.imwrite("a.tif", samples, description=description, **storage(draw, samples.dtype))

    values, frame, frames = frame_of(draw, samples, axes)
    positions = on_grid(values.shape, np.eye(4))
    agrees("a.tif", values, positions, frame=frame, frames=frames, axes=axes.lower())
    values, frame, frames = frame_of(draw, samples, "TCZYX"[-len(axes) :])
    warns = ["does not say which of its axes"] * (len(axes) > 3)
    agrees(
        "a.tif", values, on_grid(values.shape, np.eye(4)), frame=frame, frames=frames, warns=warns
    )


@generated(15)
def test_pages_that_have_a_depth(draw):
    axes = draw.one_of("ZYX", "TZYX", "ZYXS")
    shape = [3 if letter == "S" else draw.integer(5, 20) for letter in axes]
    samples = draw.samples(shape, draw.one_of(*TYPES))
    options = storage(draw, samples.dtype) | {"photometric": "rgb" if "S" in axes else "minisblack"}
    if "tile" in options:
        options["tile"] = draw.one_of(1, 4, 16), 16, 16
    metadata = draw.one_of(None, {"axes": axes})
    tifffile.imwrite("a.tif", samples, volumetric=True, metadata=metadata, **options)
    values, frame, frames = frame_of(draw, tifffile.imread("a.tif"), axes)
    agrees("a.tif", values, on_grid(values.shape, np.eye(4)), frame=frame, frames=frames)


@generated(15)
def test_arrays_that_were_written_one_after_the_other(draw):
    page = draw.shape(2, 5, 9)
    depths = [draw.integer(2, 6) for _ in range(draw.integer(2, 3))]
    arrays = [draw.samples((depth, *page), "u2") for depth in depths]
    for array in arrays:
        tifffile.imwrite("a.tif", array, append=True, photometric="minisblack")
    for plane in arrays[0]:
        tifffile.imwrite("b.tif", plane, append=True)

    number = draw.integer(0, len(arrays) - 1)
    values = tifffile.imread("a.tif", series=number).T
    agrees("a.tif", values, on_grid(values.shape, np.eye(4)), series=number)
    values = tifffile.imread("a.tif").T
    agrees("a.tif", values, on_grid(values.shape, np.eye(4)), warns=["other arrays"])
    agrees("b.tif", values, on_grid(values.shape, np.eye(4)))


@generated(20)
def test_imagej_hyperstacks(draw):
    is_color = draw.chance(0.2)
    axes = "T" * draw.chance() + "Z" + "C" * draw.chance() + "YX" + "S" * is_color
    shape = [3 if letter == "S" else draw.integer(2, 6) for letter in axes]
    samples = draw.samples(shape, "u1" if is_color else draw.one_of("u1", "u2", "i2", "f4"))
    spacing = draw.spacing()
    units = [draw.one_of("um", "micron", "nm", "mm")] * 3
    metadata = {"axes": axes, "spacing": spacing[2], "unit": units[0], "Info": draw.text()}
    if draw.chance(0.3):
        units[2] = metadata["zunit"] = draw.one_of("um", "nm", "mm")
    offsets = [0, 0, 0]
    if draw.chance(0.3):
        offsets = [draw.integer(-9, 9) for _ in range(3)]
        metadata |= dict(zip(["xorigin", "yorigin", "zorigin"], offsets, strict=True))
    options = {"resolution": [1 / step for step in spacing[:2]], "byteorder": draw.one_of("<", ">")}
    if units[0] == "um" and draw.chance():
        # ImageJ converts this one pair of units.
        options["resolution"] = [1e4 / step for step in spacing[:2]]
        options["resolutionunit"] = "centimeter"
    options |= draw.one_of({}, {"truncate": True}, {"compression": "zlib"})
    tifffile.imwrite("a.tif", samples, imagej=True, metadata=metadata, **options)

    with tifffile.TiffFile("a.tif") as file:
        values, frame, frames = frame_of(draw, file.asarray(), file.series[0].axes)
    steps = np.multiply(spacing, [METRES[unit] / METRES[units[0]] for unit in units])
    positions = on_grid(values.shape, diagonal(steps, -steps * offsets))
    agrees("a.tif", values, positions, frame=frame, frames=frames)


@generated(25)
def test_ome_images(draw):
    stacked = draw.shuffled(["Z", *draw.shuffled(["T", "C"])[: draw.integer(0, 2)]])
    if draw.chance(0.3):
        # OME folds a further axis into one of its own.
        stacked.insert(draw.integer(1, len(stacked)), draw.one_of("A", "P", "H", "E"))
    is_color = draw.chance(0.2)
    axes = "".join(stacked) + (draw.one_of("YXS", "SYX") if is_color else "YX")
    shape = [3 if letter == "S" else draw.integer(2, 5) for letter in axes]
    samples = draw.samples(shape, draw.one_of("u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8"))
    spacing = draw.spacing()
    units = [draw.one_of("µm", "nm", "mm") for _ in range(3)]
    metadata = {"axes": axes, "Name": draw.text(), "Description": draw.text()}
    given = draw.one_of(0, 2, 3, 3, 3)
    for letter, step, unit in list(zip("XYZ", spacing, units, strict=True))[:given]:
        metadata |= {f"PhysicalSize{letter}": step, f"PhysicalSize{letter}Unit": unit}
    options = storage(draw, samples.dtype) | {"photometric": "rgb" if is_color else "minisblack"}
    if is_color:
        options["planarconfig"] = "contig" if axes.endswith("S") else "separate"
    series = draw.integer(0, 1)
    with tifffile.TiffWriter(
        "a.ome.tif", bigtiff=options.pop("bigtiff"), byteorder=options.pop("byteorder")
    ) as file:
        if series:
            file.write(draw.samples((2, 5, 6), "u1"), metadata={"axes": "ZYX"})
        file.write(samples, metadata=metadata, **options)

    with tifffile.TiffFile("a.ome.tif") as file:
        found = file.series[series]
        values, frame, frames = frame_of(draw, found.asarray(), found.axes)
    steps = [
        step * METRES[unit] / METRES[units[0]] for step, unit in zip(spacing, units, strict=True)
    ]
    positions = on_grid(values.shape, diagonal([*steps[:given], 1, 1, 1][:3]))
    warns = ["no spacing along z"] * (given == 2)
    agrees("a.ome.tif", values, positions, series=series, frame=frame, frames=frames, warns=warns)


@generated(20)
def test_geotiff(draw):
    """By the formulas of the OGC's standard, since tifffile only lists the tags."""
    bands = draw.integer(1, 3)
    samples = draw.samples((bands, *draw.shape(2, 5, 9)), draw.one_of("u1", "i2", "i4", "f4", "f8"))
    is_point = draw.chance(0.3)
    keys = [1, 1, 0, 3, 1024, 0, 1, 1, 1025, 0, 1, 1 + is_point, 3076, 0, 1, 9001]
    tags = [(34735, "H", len(keys), keys)]
    (dx, dy), (x, y, _) = draw.spacing(2), draw.origin()
    if draw.chance():
        i, j = draw.one_of((0, 0), (2, 3))
        tags += [(33550, "d", 3, (dx, dy, 0)), (33922, "d", 6, (i, j, 0, x, y, 0))]
        matrix = diagonal([dx, -dy, 1], [x - i * dx, y + j * dy, 0])
    else:
        matrix = np.array([[dx, dy / 3, 0, x], [dx / 4, -dy, 0, y], [0, 0, 1, 0], [0, 0, 0, 1]])
        tags += [(34264, "d", 16, matrix.ravel().tolist())]
    matrix[:, 3] += 0 if is_point else (matrix[:, 0] + matrix[:, 1]) / 2
    values = samples
    if draw.chance():
        lowest = np.finfo("f4").min
        missing = {"u": 255, "i": -9999, "f": draw.one_of(-9999, lowest)}[samples.dtype.kind]
        samples[draw.rng.random(samples.shape) < draw.one_of(0, 0.2)] = missing
        tags += [(42113, "s", 0, repr(float(missing)) if draw.chance() else f"{missing:.17g}")]
        values = np.where(samples == missing, np.nan, samples)
    if draw.chance(0.3):
        items = (
            f'<Item name="{role.upper()}" sample="{band}" role="{role}">{number}</Item>'
            for band in range(bands)
            for role, number in [("offset", -3), ("scale", 0.25)]
        )
        tags += [(42112, "s", 0, f"<GDALMetadata>{''.join(items)}</GDALMetadata>")]
        values = values * 0.25 - 3
    is_planar = bands == 1 or draw.chance()
    options = storage(draw, samples.dtype) | {"photometric": "minisblack", "metadata": None}
    options["planarconfig"] = None if bands == 1 else "separate" if is_planar else "contig"
    stored = samples if is_planar else samples.transpose(1, 2, 0)
    tifffile.imwrite("a.tif", stored, extratags=tags, **options)

    band = draw.integer(0, bands - 1)
    flat = values[band].T[..., None]
    volume = agrees("a.tif", flat, on_grid(flat.shape, matrix), frame=band, frames=bands)
    assert volume.units == "m"
    if bands > 1:
        agrees(
            "a.tif",
            values.T,
            on_grid(values.T.shape, matrix),
            axes="zyx" if is_planar else "yxz",
            warns=["no spacing along z"],
        )


def save(draw, pixels, path):
    image = Image.fromarray(pixels)
    if path.endswith("bmp") and pixels.ndim == 3 and draw.chance():
        image = image.quantize(draw.one_of(2, 16, 200))
    image.save(path, **draw.one_of({}, {"dpi": (72, 72)}, {"dpi": (300, 300)}))
    with Image.open(path) as stored:
        return np.asarray(stored.convert("RGB") if pixels.ndim == 3 else stored)


@generated(25)
def test_folders_whose_names_count_slices_channels_and_times(draw):
    labels = {
        "Z": draw.one_of("z", "Z", "slice_", ""),
        "C": draw.one_of("ch", "c", "C=", "channel-", "w"),
        "T": draw.one_of("t", "T", "time_", "tp"),
    }
    counted = draw.shuffled(["Z", *draw.shuffled(["C", "T"])[: draw.integer(0, 2)]])
    sizes = [draw.integer(2, 11 if letter == "Z" else 3) for letter in counted]
    kind = draw.one_of("tif", "png", "bmp")
    samples = draw.samples(
        (*sizes, *draw.shape(2)), "u1" if kind == "bmp" else draw.one_of("u1", "u2")
    )
    prefix = draw.one_of("", "scan 7_", "2024-03-01_", "Größe_")
    first, digits = draw.integer(0, 1), draw.one_of(1, 2, 4)
    Path("a").mkdir()
    for index in np.ndindex(*sizes):
        parts = (
            f"{labels[own]}{at + first:0{digits}}" for own, at in zip(counted, index, strict=True)
        )
        save(draw, samples[index], f"a/{prefix}{'_'.join(parts)}.{kind}")

    values, frame, frames = frame_of(draw, samples, "".join(counted) + "YX")
    agrees("a", values, on_grid(values.shape, np.eye(4)), frame=frame, frames=frames)


@generated(15)
def test_folders_of_colour_pictures(draw):
    kind = draw.one_of("png", "bmp", "tif")
    Path("a").mkdir()
    shape = (*draw.shape(2, 3, 21), 3)
    pictures = [save(draw, draw.samples(shape, "u1"), f"a/{k}.{kind}") for k in range(3)]
    colors = np.array(pictures).transpose(3, 2, 1, 0)
    positions = on_grid(colors.shape[1:], np.eye(4))
    channel = draw.integer(0, 2)
    agrees("a", colors[channel], positions, frame=channel, frames=3)
    grey = np.floor(sum(share * color for share, color in zip(LUMA, colors, strict=True)) + 0.5)
    agrees("a", grey, positions, warns=["brightness"])
