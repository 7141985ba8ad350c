"""TIFF stacks, and folders of slices."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from writers import itk, noise, smooth

GREY = {"photometric": "minisblack"}
LUMA = (0.2126, 0.7152, 0.0722)


def write(samples, path="a.tif", **options):
    tifffile.imwrite(path, samples, **options)
    return path


def diagonal(*spacing, origin=(0, 0, 0)):
    return np.c_[np.diag(spacing), origin]


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "f2", "f4", "f8"])
def test_every_type_in_either_byte_order_with_its_predictor(holds, dtype):
    samples = noise(dtype)
    holds(samples, write(samples, byteorder=">", bigtiff=True, rowsperstrip=4))
    if dtype != "u8":
        holds(samples, write(samples, byteorder=">", compression="zlib", predictor=True))


@pytest.mark.parametrize(
    "layout", [{"rowsperstrip": 7}, {"tile": (16, 32)}], ids=["strips", "tiles"]
)
@pytest.mark.parametrize(
    "compression", [None, "lzw", "deflate", "packbits", "zstd", "lzma", "jpeg2000"]
)
def test_every_compression(holds, compression, layout):
    holds(smooth(), write(smooth(), compression=compression, **layout))


def test_lossy_jpeg_with_shared_tables(quickmarch):
    pages = list(map(Image.fromarray, smooth("u1")))
    pages[0].save("a.tif", save_all=True, append_images=pages[1:], compression="jpeg")
    np.save("peer.npy", tifffile.imread("a.tif").T)
    ours, theirs = (
        quickmarch.surface(name, "--iso", 50.5, "--close") for name in ("a.tif", "peer.npy")
    )
    assert ours["volume"] == pytest.approx(theirs["volume"], rel=2e-3)


@pytest.mark.parametrize("bits", [1, 4, 12])
def test_packed_bits(holds, bits):
    samples = noise("u2" if bits > 8 else "u1", most=2**bits - 1)
    holds(
        samples, write(samples.astype(bool) if bits == 1 else samples, bitspersample=bits, **GREY)
    )


@pytest.mark.parametrize("planar", [False, True])
def test_colours_give_their_brightness_or_a_channel(holds, planar):
    colors = noise("u2", (5, 6, 7, 3))
    stored = colors.transpose(0, 3, 1, 2) if planar else colors
    write(stored, photometric="rgb", planarconfig=1 + planar, compression="lzw", predictor=True)
    holds(colors[..., 1], "a.tif", "--frame", 1)
    holds(np.floor(colors @ LUMA + 0.5), "a.tif", warns="brightness")


def test_three_slices_that_were_saved_as_planes_of_colour_are_slices(holds):
    samples = noise("u1", (3, 6, 7))
    holds(samples, write(samples, photometric="rgb", planarconfig="separate"))


@pytest.mark.parametrize("truncate", [False, True], ids=["pages", "one-directory"])
def test_an_imagej_hyperstack(holds, truncate):
    samples = noise(shape=(2, 5, 3, 6, 7))
    metadata = {"axes": "TZCYX", "spacing": 1500, "unit": "micron", "zunit": "nm", "xorigin": 4}
    write(samples, imagej=True, resolution=(2, 4), metadata=metadata, truncate=truncate)
    info = holds(
        samples[1, :, 2], "a.tif", "--frame", 5, matrix=diagonal(0.5, 0.25, 1.5, origin=(-2, 0, 0))
    )
    assert (info["frames"], info["units"]) == (6, "um")


@pytest.mark.parametrize(
    "description",
    [
        "ImageJ=1.54f\runit=um\rspacing=2.5\r",
        "imagej = 1.54f\r\n UNIT = um\r\nSpacing = 2,5",
    ],
)
def test_a_description_that_was_written_by_hand(holds, description):
    write(noise(), description=description, metadata=None, resolution=(4, 2))
    assert holds(noise(), "a.tif", matrix=np.diag([0.25, 0.5, 2.5, 1])[:3])["units"] == "um"


def test_a_slice_that_has_kept_the_description_of_its_stack(holds):
    pixels = noise(shape=(1, 30, 30))
    write(pixels[0], description="ImageJ=1.54f\nimages=32\nslices=32\n", metadata=None)
    holds(pixels, "a.tif", warns="counts 32 pages")


def test_imagej_stores_signed_samples_with_a_straight_line(holds):
    metadata = {"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0}
    holds(noise() - 32768.0, write(noise(), imagej=True, metadata=metadata))


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_a_stack_that_is_labelled_as_channels_is_a_stack(holds, flavour):
    holds(noise(), write(noise(), **{flavour: True}), warns="channels are taken as the slices")


@pytest.mark.parametrize("axes", ["TCZYX", "ZTCYX", "CZTYX"])
def test_ome_in_any_order_of_axes(holds, axes):
    samples = noise(shape=(2, 3, 5, 6, 7))
    stored = samples.transpose(["TCZYX".index(axis) for axis in axes])
    sizes = {
        "PhysicalSizeX": 0.5,
        "PhysicalSizeY": 2,
        "PhysicalSizeZ": 250,
        "PhysicalSizeZUnit": "nm",
    }
    write(stored, ome=True, metadata={"axes": axes, **sizes}, **GREY)
    frame = 3 * 1 + 1 if axes.index("C") > axes.index("T") else 2 * 1 + 1
    assert (
        holds(samples[1, 1], "a.tif", "--frame", frame, matrix=diagonal(0.5, 2, 0.25))["units"]
        == "um"
    )


def test_the_images_of_an_ome_file_are_series(quickmarch, holds):
    second = noise("u1", (2, 8, 9))
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(noise(), metadata={"axes": "ZYX"}, subifds=1)
        file.write(noise()[:, ::2, ::2], subfiletype=1)
        file.write(second, metadata={"axes": "ZYX"})
    quickmarch.refuses(2, "info", "a.ome.tif", says=["--series", "2 pages of 9 x 8"])
    holds(noise(), "a.ome.tif", "--series", 0)
    holds(second, "a.ome.tif", "--series", 1)


def test_an_ome_set_of_files_with_a_companion(quickmarch, holds):
    samples = noise()
    runs = "".join(
        f'<TiffData FirstZ="{k}" IFD="0"><UUID FileName="{9 - k}.tif">u{k}</UUID></TiffData>'
        for k in range(5)
    )
    sizes = 'SizeX="7" SizeY="6" SizeZ="5" SizeC="1" SizeT="1"'
    Path("set").mkdir()
    whole = f'<OME><Image><Pixels DimensionOrder="XYZCT" {sizes}>{runs}</Pixels></Image></OME>'
    Path("set/all.ome").write_text(whole)
    for k, pixels in enumerate(samples):
        own = f'<OME UUID="u{k}"><BinaryOnly MetadataFile="all.ome"/></OME>'
        write(pixels, f"set/{9 - k}.tif", description=own, metadata=None)
    holds(samples, "set/7.tif")
    holds(samples, "set")
    Path("set/all.ome").write_text(whole.replace('"9.tif"', '"../9.tif"'))
    Path("set/9.tif").rename("9.tif")
    quickmarch.refuses(1, "info", "set/7.tif", says=["--allow-outside"])
    holds(samples, "set/7.tif", "--allow-outside")


def test_what_a_plain_file_leaves_open_is_told(holds):
    samples = noise(shape=(2, 5, 6, 7))
    holds(samples[1], write(samples, **GREY), "--frame", 1, warns="--axes czyx")
    holds(samples[1], write(samples, metadata={"axes": "TZYX"}, **GREY), "--frame", 1)
    write(noise(), resolution=(20, 40), resolutionunit="centimeter")
    holds(noise(), "a.tif", matrix=diagonal(0.05, 0.025, 1), warns="no spacing along z")
    holds(noise(), write(noise(), resolution=(72, 72)), matrix=diagonal(1, 1, 1))
    write(noise("u1", (3, 2)), append=True)
    holds(noise(), "a.tif", warns="pages of another size")


def test_a_file_of_itk(holds):
    holds(noise("i2"), itk("a.tif", noise("i2"), compress=True), matrix=diagonal(1, 1, 1))
    itk("a.tif", noise(), Spacing=(0.3, 0.4, 2))
    assert holds(noise(), "a.tif", matrix=diagonal(0.3, 0.4, 1), warns="along z")["units"] == "mm"
    holds(noise(), write(noise(), resolution=(84.7, 63.5)), warns="dots to the inch")


@pytest.mark.parametrize("kind", ["png", "TIF"])
def test_slices_are_in_numeric_order_and_other_files_are_ignored(quickmarch, holds, kind):
    samples = noise(shape=(10, 6, 7))
    Path("a").mkdir()
    for k, pixels in enumerate(samples):
        Image.fromarray(pixels).save(f"a/{k + 1}.{kind}")
    for name in ("Thumbs.db", ".DS_Store", f"._1.{kind}", "scan.log"):
        Path("a", name).write_bytes(b"\xd0\xcf\x11\xe0 something")
    assert holds(samples, "a")["format"] == "slices"
    assert "a.ply" in quickmarch.text("mesh", ".", cwd="a")
    Image.new("L", (3, 3)).save("a/preview.png")
    holds(samples, "a", warns="such as preview.png")
    Path("a/preview.png").unlink()
    Path(f"a/5.{kind}").unlink()
    holds(np.delete(samples, 4, 0), "a", warns=f"between 4.{kind} and 6.{kind}")
    Image.new("I;16", (7, 5)).save(f"a/5.{kind}")
    quickmarch.refuses(1, "mesh", "a", says=[f"5.{kind}", "7 x 5", "7 x 6"])
    Path(f"a/5.{kind}").write_bytes(b"")
    quickmarch.refuses(1, "mesh", "a", says=[f"5.{kind}", "empty"])


def test_two_stacks_in_a_folder_are_series(quickmarch, holds):
    colors = noise("u1", (3, 6, 7, 3))
    masks = noise("u1", (3, 6, 7))
    Path("a").mkdir()
    for k in range(3):
        Image.fromarray(colors[k]).save(f"a/photo_{k:03}.png")
        Image.fromarray(masks[k]).save(f"a/mask_{k:03}.png")
    quickmarch.refuses(2, "info", "a", says=["mask_N", "photo_N"])
    holds(masks, "a", "--series", "mask_N")
    holds(colors[..., 2], "a", "--series", "photo_N", "--frame", 2)
