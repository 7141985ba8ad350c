"""Segmentations as they are saved: with layers, channels, colours, or a file for each organ."""

import csv
import gzip
import io
import pickle
from pathlib import Path

import h5py
import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
import zarr
from PIL import Image

import quickmarch as package
import segmentation_files as files
from generated import generated, positions_of, read
from readers import gltf_of
from segmentation_files import APART, LABELS, LIVER, SHAPE, SPLEEN, TUMOUR

pytestmark = pytest.mark.usefixtures("quickmarch")
ORGANS = {"liver": LIVER, "spleen": SPLEEN, "tumour: core": TUMOUR}
RED_AND_GREEN = np.array([(0, 0, 0), (255, 0, 0), (0, 76, 0)], "u1")


def masks_of(volume):
    layers = [np.asarray(volume), *volume.more_layers]
    found = [(int(it), layer == it) for layer in layers for it in np.unique(layer) if it]
    assert len(dict(found)) == len(found)
    return dict(found)


def has_masks(source, masks, warns=(), **options):
    """Asserts that it has these masks, by their labels or from 1 on. Gives the volume."""
    volume, messages = read(source, **{"labels": True} | options)
    assert len(messages) == len(warns), messages
    assert all(words in message for words, message in zip(warns, messages, strict=True)), messages
    expected = masks if isinstance(masks, dict) else dict(enumerate(masks, 1))
    found = masks_of(volume)
    assert sorted(found) == sorted(label for label, mask in expected.items() if mask.any())
    for label, mask in found.items():
        np.testing.assert_array_equal(mask, expected[label])
    return volume


def volume_of(mask, spacing=1):
    return package.extract(mask, 0.5, spacing, close=True).volume


def measured(quickmarch, *arguments):
    """The voxels and the volume of each label, by its name."""
    made = quickmarch.json("mesh", *arguments, "--measure", "a.csv", "-o", "a.glb")
    return {row["name"]: (row["voxels"], row["volume"]) for row in made["measurements"]}


def expected(masks, spacing=1):
    sizes = {name: (mask.sum(), volume_of(mask, spacing)) for name, mask in masks.items()}
    return {name: pytest.approx(size, rel=1e-5) for name, size in sizes.items()}


def names_in(path):
    return [node["name"] for node in gltf_of(path)["nodes"]]


@pytest.mark.parametrize("options", [["--labels", "all"], [], ["--memory", "64M"]])
def test_layers_that_use_the_same_value_give_every_segment_its_name(quickmarch, options):
    assert measured(quickmarch, files.organs(), *options) == expected(ORGANS, (1, 1, 2))
    assert names_in("a.glb") == list(ORGANS)


def test_the_files_names_choose_labels_and_a_table_overrides_them(quickmarch):
    Path("t.csv").write_text("label,name\n3,lesion\n")
    mesh = "mesh", files.organs(), "-o", "a.glb", "--labels"
    [own] = quickmarch.json(*mesh, "Tumour: core")["meshes"]
    assert (own["label"], own["color"]) == (3, [0, 0, 255])
    made = quickmarch.json(*mesh, "liver,lesion", "--label-table", "t.csv")
    found = [(one["name"], one["color"]) for one in made["meshes"]]
    assert (found, made["warnings"]) == ([("liver", [255, 51, 0]), ("lesion", [0, 0, 255])], [])


@pytest.mark.parametrize(
    "options",
    [
        "--crop 2:11,:,1: --step 1,2,1 --space ras --center",
        "--resample 0.8 --blur 0.7 --space index",
        "--spacing 2,3,1 --origin 5,5,5 --close-gaps 2 --mask mask.npy --memory 64M",
        "--resample 0.8 --crop 1:,:,: --mask mask.npy --center --memory 64M",
    ],
)
def test_each_layer_gets_every_option(quickmarch, options):
    np.save("mask.npy", files.box((0, 12), (0, 5), (0, 8)))
    files.seg_nrrd("alone.nrrd", [TUMOUR], [])
    quickmarch.text("mesh", files.organs(), *options.split(), "-o", "all{}.stl")
    quickmarch.text("mesh", "alone.nrrd", "--labels", 1, *options.split(), "-o", "alone.stl")
    assert Path("all3.stl").read_bytes()[80:] == Path("alone.stl").read_bytes()[80:]


def test_a_level_of_a_segmentation_says_what_it_misses(quickmarch):
    made = quickmarch.json("mesh", files.organs(), "--iso", 0.5)
    assert ["first of its 2 layers" in it and "--labels" in it for it in made["warnings"]] == [True]
    [own] = quickmarch.json("mesh", "a.seg.nrrd", "--frame", 1, "--labels", "all")["meshes"]
    assert (own["label"], own["name"]) == (1, "tumour: core")
    files.seg_nrrd("b.seg.nrrd", [LABELS], [{"ID": n, "LabelValue": n} for n in (1, 2)])
    made = quickmarch.json("mesh", "b.seg.nrrd")
    assert made["iso"]
    assert ["--labels all" in warning for warning in made["warnings"]] == [True]
    files.nifti("masks/a.nii", LIVER)
    files.nifti("masks/b.nii", TUMOUR)
    quickmarch.refuses(2, "mesh", "masks", "--iso", 0.5, says=["overlap", "--labels"])
    quickmarch.refuses(1, "mesh", "b.seg.nrrd", "--mask", "masks", says=["masks", "overlap"])


def test_shared_walls_take_segments_of_any_layers_that_do_not_overlap(quickmarch):
    options = files.organs(), "--shared-walls", "--labels"
    says = ["(liver)", "(tumour: core)", "overlap", "choose labels"]
    quickmarch.refuses(1, "mesh", *options, "all", says=says)
    found = measured(quickmarch, *options, "spleen,tumour: core")
    assert found == {"spleen": (96, pytest.approx(192)), "tumour: core": (24, pytest.approx(48))}


def test_bench_meshes_every_layer(quickmarch):
    made = quickmarch.json("mesh", files.organs(), "-o", "a.glb")
    timed = quickmarch.json("bench", "a.seg.nrrd", "--backend", "cpu,reference", "--runs", 1)
    assert [result["triangles"] for result in timed["results"]] == [made["triangles"]] * 2


def test_slicers_older_and_fractional_files_have_a_layer_for_each_segment():
    names = [{"Name": "liver"}, {"Name": "XY\\nzwei"}]
    files.seg_nrrd("old.seg.nrrd", [LIVER.astype("u1") * 255, TUMOUR.astype("u1")], names)
    # pynrrd writes only ASCII.
    stored = Path("old.seg.nrrd")
    stored.write_bytes(stored.read_bytes().replace(b"XY", "Größe".encode(), 1))
    volume = has_masks("old.seg.nrrd", [LIVER, TUMOUR], labels=None)
    assert volume.labels[2].name == "Größe\nzwei"
    fractions = np.where(LIVER, 20, -108).astype("i1")
    kind = {"Segmentation_MasterRepresentation": "Fractional labelmap"}
    files.seg_nrrd("part.seg.nrrd", [fractions], [{"Name": "liver", "LabelValue": 1}], **kind)
    has_masks("part.seg.nrrd", [LIVER])


@pytest.mark.parametrize(
    ("second", "says"),
    [
        ({"Layer": 2, "LabelValue": 1}, "layer 2"),
        ({"Layer": 0, "LabelValue": 1}, "same value"),
        ({"Layer": "x"}, "Layer cannot be 'x'"),
    ],
)
def test_a_wrong_list_of_segments_is_refused(quickmarch, second, says):
    files.seg_nrrd("a.seg.nrrd", [LIVER, TUMOUR], [{"Layer": 0, "LabelValue": 1}, second])
    quickmarch.refuses(1, "mesh", "a.seg.nrrd", says=["a.seg.nrrd", says])


def test_values_that_no_segment_has_are_left_out_aloud():
    segments = [{"Layer": layer, "LabelValue": 1} for layer in (0, 1)]
    files.seg_nrrd("a.seg.nrrd", [LABELS, TUMOUR.astype("u1")], segments)
    has_masks("a.seg.nrrd", [LIVER, TUMOUR], warns=["such as 2 in layer 0"])


def test_info_lists_the_labels(quickmarch):
    segments = [{"Name": "liver", "Color": "1 0 0"}, {"Name": "empty"}, {"Name": "a\x1bb"}]
    files.seg_nrrd("a.seg.nrrd", [LIVER, LIVER & SPLEEN, TUMOUR], segments)
    info = quickmarch.json("info", "a.seg.nrrd")
    assert info["layers"] == 2
    assert info["labels"] == [
        {"label": 1, "name": "liver", "color": [255, 0, 0], "voxels": 210},
        {"label": 2, "name": "empty", "color": None, "voxels": 0},
        {"label": 3, "name": "a\x1bb", "color": None, "voxels": 24},
    ]
    text = quickmarch.text("info", "a.seg.nrrd", "--memory", "64M")
    assert all(it in text for it in ["1  210 voxels  #ff0000  liver", "a b", "2 empty"])
    np.save("plain.npy", LABELS)
    assert [it["voxels"] for it in quickmarch.json("info", "plain.npy")["labels"]] == [210, 96]
    np.save("grey.npy", np.arange(960).reshape(SHAPE))
    assert quickmarch.json("info", "grey.npy")["labels"] is None
    assert len(quickmarch.json("info", "grey.npy", "--labels", "900-")["labels"]) == 60


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_an_ome_image_gives_way_to_its_labels(quickmarch, zarr_format):
    files.ome_zarr("a.zarr", zarr_format, {"cells": LABELS})
    both = expected({"label 1": LIVER, "nucleus": SPLEEN}, (1, 1, 3))
    assert measured(quickmarch, "a.zarr", "--labels", "all") == both
    assert quickmarch.json("info", "a.zarr")["max"] == 959
    for path in ["a.zarr/labels", "a.zarr/labels/cells", "a.zarr/labels/cells/0"]:
        assert has_masks(path, APART).labels == {1: (None, (9, 8, 7)), 2: ("nucleus", None)}
    assert "labels/cells/0" in read("a.zarr", labels=True, series="1")[1][0]

    files.ome_zarr("b.zarr", zarr_format, {"cells": LABELS, "nuclei": TUMOUR.astype("u1")})
    quickmarch.refuses(2, "mesh", "b.zarr", "--labels", "all", says=["--series", "labels/nuclei"])
    has_masks("b.zarr", [TUMOUR], series="nuclei")
    has_masks("b.zarr", [TUMOUR[::2, ::2]], series="labels/nuclei/1")


def test_ome_channels_keep_their_names():
    channels = [{"label": "air"}, {"label": "liver", "color": "FF8000"}, {"label": "spleen"}]
    samples = np.eye(3, dtype="u1")[LABELS].T
    group = zarr.open_group("a.zarr", mode="w")
    files.ome_image(group, samples, [1] * 4, "czyx", omero={"channels": channels})
    volume = has_masks("a.zarr", APART, warns=["channel 0 is taken as the background"])
    assert volume.labels == {1: ("liver", (255, 128, 0)), 2: ("spleen", None)}


def test_nearly_whole_floats_one_hot_channels_and_colours_give_two_labels(quickmarch):
    np.save("floats.npy", np.array([0, 1.0000001, 2.0000002], "f4")[LABELS])
    files.nifti("hot.nii.gz", np.stack(APART, -1))
    tifffile.imwrite("rgb.tif", RED_AND_GREEN[LABELS.T], photometric="rgb")
    for name in ["floats.npy", "hot.nii.gz", "rgb.tif"]:
        found = measured(quickmarch, name, "--labels", "all")
        assert list(found.values()) == list(expected(dict(enumerate(APART))).values())
    assert list(found) == ["#ff0000", "#004c00"]


@pytest.mark.parametrize("dtype", ["<f4", ">f8", "f2", "scaled"])
def test_noise_within_a_thousandth_changes_no_mesh(quickmarch, dtype):
    noisy = LABELS + np.random.default_rng(0).uniform(-4e-4, 4e-4, SHAPE)
    if dtype == "scaled":
        nibabel.Nifti1Image(noisy, np.eye(4), dtype="i2").to_filename(name := "noisy.nii")
    else:
        np.save(name := "noisy.npy", np.asfortranarray(noisy.astype(dtype)))
    files.nifti("whole.nii", LABELS)
    for options in [[], ["--memory", "64M", "--method", "mc33"], ["--blur", 0.6]]:
        for source in [name, "whole.nii"]:
            quickmarch.text("mesh", source, "--labels", "all", *options, "-o", f"{source}.glb")
        assert Path(f"{name}.glb").read_bytes() == Path("whole.nii.glb").read_bytes()
    np.save("half.npy", LABELS * 1.002)
    quickmarch.refuses(1, "mesh", "half.npy", "--labels", "all", says=["whole numbers"])


def test_channels_that_hold_labels_or_times_keep_the_first_frame(quickmarch):
    files.nifti("series.nii", np.stack([LABELS, LABELS[::-1]], -1))
    assert has_masks("series.nii", APART).frames == 2
    sitk.WriteImage(sitk.GetImageFromArray(np.stack([LABELS.T] * 3, -1), isVector=True), "a.mha")
    has_masks("a.mha", APART, warns=["only the first"])
    files.nifti("masks.nii", np.stack(APART, -1))
    has_masks("masks.nii", [LIVER], axes="tzyx")
    has_masks("masks.nii", [SPLEEN], frame=1)
    with pytest.warns(UserWarning, match="labels=True"):
        package.extract_labels(package.read("masks.nii"))
    np.save("logits.npy", np.random.default_rng(0).normal(0, 5, (*SHAPE, 2)))
    quickmarch.refuses(1, "mesh", "logits.npy", "--labels", "all", says=["whole numbers"])


def test_channels_that_fill_the_volume_are_all_labels():
    half = files.box((0, 6), (0, 10), (0, 8))
    files.nifti("a.nii", np.stack([half, ~half], -1))
    has_masks("a.nii", [half, ~half], warns=["each of its 2 frames", "no channel"])


def write_channels(draw, samples):
    """`samples` are indexed [x, y, z, c]. Gives something to read, and the order of its axes."""
    kind = draw.one_of("nii", "nii.gz", "nrrd", "mha", "npy", "zarr", "h5", "tif", "bytes", "array")
    name = f"a.{kind}"
    first = np.moveaxis(samples, 3, 0)
    if kind.startswith("nii") or kind == "bytes":
        files.nifti(name := name.replace("bytes", "nii"), samples)
    elif kind == "nrrd":
        axis = draw.integer(0, 3)
        kinds = ["list" if n == axis else "domain" for n in range(4)]
        header = {"kinds": kinds, "encoding": draw.one_of("raw", "gzip")}
        nrrd.write(name, np.moveaxis(samples, 3, axis), header)
    elif kind == "mha":
        sitk.WriteImage(sitk.GetImageFromArray(first.T, isVector=True), name, draw.chance())
    elif kind == "npy":
        np.save(name, np.array(draw.one_of(samples, first), order=draw.one_of("C", "F")))
    elif kind == "zarr":
        zarr.create_array(name, data=samples.T, dimension_names=list("czyx"), chunks=(2, 3, 5, 9))
    elif kind == "h5":
        with h5py.File(name, "w") as file:
            file["a"] = draw.one_of(samples.T, first.T)
    elif kind == "tif":
        stack = samples.transpose(2, 3, 1, 0)
        tifffile.imwrite(name, stack, photometric="minisblack", metadata={"axes": "ZCYX"})
    else:
        return draw.one_of(samples, first)
    return io.BytesIO(Path(name).read_bytes()) if kind == "bytes" else name


@generated(30)
def test_generated_channels(draw):
    shape = draw.shape(3, 9, 14)
    count = draw.integer(2, 6)
    scores = draw.rng.normal(0, 2, (*np.subtract(shape, 2), count + 1))
    scores = np.pad(scores, [(1, 1)] * 3 + [(0, 0)])
    scores[[0, -1], ..., 0] = scores[:, [0, -1], :, 0] = scores[:, :, [0, -1], 0] = 20
    winner = scores.argmax(-1)
    masks = [winner == label for label in range(1, count + 1)]
    kind = draw.one_of("one-hot", "background first", "last", "overlapping", "softmax", "sigmoid")
    if kind in ("overlapping", "sigmoid"):
        masks = list(np.moveaxis(scores[..., 1:] > 0, 3, 0))
    if kind == "softmax":
        samples = (np.exp(scores) / np.exp(scores).sum(-1, keepdims=True)).astype("f4")
    elif kind == "sigmoid":
        samples = 1 / (1 + np.exp(1e-9 - scores[..., 1:]))
    else:
        channels = {"background first": [winner == 0, *masks], "last": [*masks, winner == 0]}
        samples = np.stack(channels.get(kind, masks), -1).astype(draw.one_of("u1", "i2", "f4"))
        samples *= draw.one_of(1, 255 if samples.dtype != "u1" or count > 4 else 1)
    found = masks_of(read(write_channels(draw, samples), labels=True)[0])
    np.testing.assert_equal(found, dict(enumerate(masks, 1)))


def test_probabilities_in_bytes():
    shares = np.array([(250, 3, 2), (80, 100, 75), (5, 50, 200)], "u1")[LABELS]
    with h5py.File("a.h5", "w") as file:
        file["a"] = shares.transpose(2, 1, 0, 3)
    has_masks("a.h5", APART, warns=["lie in space", "3 frames", "background"])


def save_slices(pixels, extension="png", convert=lambda image: image):
    Path(extension).mkdir()
    for z, picture in enumerate(pixels.transpose(2, 1, 0, 3)):
        convert(Image.fromarray(picture)).save(f"{extension}/s{z}.{extension}")
    return extension


def test_colours_in_every_format_become_the_labels_colours():
    pixels = RED_AND_GREEN[LABELS]
    records = pixels.view([(name, "u1") for name in "RGB"])[..., 0]
    files.nifti("a.nii", records)
    nrrd.write("a.nrrd", np.moveaxis(pixels, 3, 0), {"kinds": ["RGB-color", *["domain"] * 3]})
    tifffile.imwrite("a.tif", pixels.transpose(2, 3, 1, 0).astype("u2") * 257, photometric="rgb")
    palette = save_slices(pixels, convert=lambda image: image.quantize())
    table = {1: ("#ff0000", (255, 0, 0)), 2: ("#004c00", (0, 76, 0))}
    for name in ["a.nii", "a.nrrd", "a.tif", palette, save_slices(pixels, "bmp")]:
        assert has_masks(name, APART).labels == table
    np.save("a.npy", pixels)
    assert has_masks("a.npy", APART, warns=["lie in space", "taken as colours"]).labels == table
    assert has_masks(nibabel.load("a.nii"), APART, warns=["taken as colours"]).labels == table

    colormap = np.zeros((3, 256), "u2")
    colormap[:, :3] = RED_AND_GREEN.T.astype("u2") * 257
    tifffile.imwrite("palette.tif", LABELS.T, photometric="palette", colormap=colormap)
    assert has_masks("palette.tif", APART).labels[2].color == (0, 76, 0)


@pytest.mark.parametrize(
    ("colors", "masks", "warns"),
    [
        ([(255, 255, 255), (9, 0, 0), (0, 0, 0)], APART, ["#ffffff"]),
        ([(68, 1, 84), (253, 231, 37), (33, 145, 140)], APART, ["#440154"]),
        ([(7, 7, 9, 0), (9, 0, 0, 128), (0, 0, 0, 255)], APART, []),
        ([(0, 0, 0, 255), (9, 0, 0, 255), (0, 9, 0, 255)], APART, []),
        ([(0, 0, 0), (5, 5, 5), (9, 9, 9)], {5: LIVER, 9: SPLEEN}, []),
    ],
)
def test_the_background_among_colours(colors, masks, warns):
    has_masks(save_slices(np.array(colors, "u1")[LABELS]), masks, warns)


def test_pictures_that_are_no_segmentation_are_refused(quickmarch):
    noise = np.random.default_rng(0).integers(0, 256, (300, 300, 3), "u1")
    Image.fromarray(noise).save("photo.png")
    quickmarch.refuses(1, "mesh", "photo.png", "--labels", "all", says=["65535 colours"])
    save_slices(RED_AND_GREEN[LABELS])
    Image.open("png/s0.png").convert("L").save("png/s0.png")
    quickmarch.refuses(1, "mesh", "png", "--labels", "all", says=["has colours"])


def test_a_folder_with_a_mask_for_each_organ(quickmarch):
    masks = {"liver": LIVER, "rib_2": TUMOUR, "rib_10": SPLEEN}
    for (name, mask), value in zip(masks.items(), [1, 255, 0.9], strict=True):
        files.nifti(f"a/{name}.nii.gz", (mask * value).astype("f4"))
    files.nifti("a/heart.nii.gz", LIVER & SPLEEN)
    files.nifti("a/ct.nii.gz", np.arange(27, dtype="i2").reshape(3, 3, 3))
    Image.new("L", (4, 4)).save("a/preview.png")
    Path("a/statistics.json").write_text("{}")
    assert measured(quickmarch, "a") == expected(masks)
    volume = has_masks("a", {2: LIVER, 3: TUMOUR, 4: SPLEEN}, warns=["left out: ct.nii.gz"])
    assert [entry.name for entry in volume.labels.values()] == ["heart", *masks]
    Path("stacks").mkdir()
    for name, mask in masks.items():
        tifffile.imwrite(f"stacks/{name}.tif", mask.T.astype("u1"))
    has_masks("stacks", list(masks.values()))


@pytest.mark.parametrize(
    ("row", "says"), [([1.1, 0, 0, 0], "spacing"), ([1, 0, 0, 0.5], "part of a cell")]
)
def test_masks_on_different_grids_are_refused(quickmarch, row, says):
    files.nifti("a/liver.nii", LIVER)
    files.nifti("a/spleen.nii", SPLEEN, np.vstack([row, np.eye(4)[1:]]))
    quickmarch.refuses(1, "mesh", "a", says=["spleen.nii", "liver.nii", says])


def test_a_folder_without_a_usable_mask_is_refused(quickmarch):
    files.nifti("a/labels.nii", LABELS)
    quickmarch.refuses(1, "mesh", "a", says=["none of its volumes is a mask", "labels.nii"])
    np.save("a/b.npy", LIVER)
    np.save("a/c.npy", LIVER[1:])
    quickmarch.refuses(1, "mesh", "a", says=["c.npy", "another size"])
    Path("a/c.npy").write_bytes(Path("a/b.npy").read_bytes()[:-9])
    quickmarch.refuses(1, "mesh", "a", says=["c.npy", "truncated"])


@generated(10)
def test_generated_folders_of_masks(draw):
    """Each is cropped, mirrored and transposed in its own way, and is in RAS or in LPS."""
    Path("a").mkdir()
    whole = sitk.Image(draw.shape(3, 4), sitk.sitkUInt8)
    whole.SetSpacing(draw.spacing())
    whole.SetOrigin(draw.origin())
    whole.SetDirection(draw.direction().ravel().tolist())
    points = {}
    for label in range(1, draw.integer(2, 5)):
        image = sitk.GetImageFromArray((draw.rng.random(whole.GetSize()[::-1]) < 0.6).astype("u1"))
        image.CopyInformation(whole)
        image = image[tuple(slice(draw.integer(0, 1), draw.integer(3, 9)) for _ in range(3))]
        image = sitk.Flip(image, [draw.chance() for _ in range(3)])
        image = sitk.PermuteAxes(image, draw.shuffled([0, 1, 2]))
        sitk.WriteImage(image, f"a/{label}.{draw.one_of('nii.gz', 'nrrd', 'mha')}")
        inside = np.argwhere(sitk.GetArrayFromImage(image).T).tolist()
        points[label] = [image.TransformIndexToPhysicalPoint(index) for index in inside]
    volume = read("a", space="lps")[0]
    for label, mask in masks_of(volume).items():
        found = positions_of(volume)[mask]
        distances = np.linalg.norm(found[:, None] - points.pop(label), axis=2)
        assert distances.shape[0] == distances.shape[1]
        assert distances.min(axis=0).max() < 1e-3
    assert not any(points.values())


@generated(10)
def test_generated_slicer_files(draw):
    shape = draw.shape(3, 1)
    layers = draw.rng.integers(0, 4, (draw.integer(2, 4), *shape)).astype(draw.one_of("u1", ">i2"))
    places = draw.shuffled([(layer, value) for layer in range(len(layers)) for value in (1, 2, 3)])
    segments = [{"Name": f"{n} {value}", "Layer": n, "LabelValue": value} for n, value in places]
    encoding = draw.one_of("raw", "gzip", "ascii")
    files.seg_nrrd("a.seg.nrrd", layers, segments, draw.one_of(0, 0, 1, 3), encoding=encoding)
    volume = package.read("a.seg.nrrd")
    found = {volume.labels[label].name: mask for label, mask in masks_of(volume).items()}
    masks = {f"{layer} {value}": layers[layer] == value for layer, value in places}
    np.testing.assert_equal(found, {name: mask for name, mask in masks.items() if mask.any()})


def test_tables_within_nifti_and_mgh():
    labels = (
        '<Label Key="1" Red="1.0" Green="0" Blue="0.2" Alpha="1"><![CDATA[liver <1>]]></Label>'
        '<Label Key="2">disc &amp; bone</Label>'
    )
    files.nifti("a.nii.gz", LABELS, extension=files.caret_table(labels))
    table = {1: ("liver <1>", (255, 0, 51)), 2: ("disc & bone", None)}
    assert has_masks("a.nii.gz", APART).labels == table
    files.nifti("b.nii", LABELS, extension=files.caret_table("<Label/>"))
    has_masks("b.nii", APART, warns=["table of labels is not used"])
    table = {2: ("Left-Hippocampus", (220, 216, 20))}
    files.mgh_with_table("a.mgh", LABELS, table)
    Path("a.mgz").write_bytes(gzip.compress(Path("a.mgh").read_bytes()))
    assert has_masks("a.mgz", APART).labels == table


def test_the_example_in_the_docs_runs():
    page = Path(__file__).resolve().parents[2] / "docs/segmentations.md"
    exec(page.read_text().split("```python\n")[1].split("```")[0], {})
    assert names_in("organs.glb") == ["liver", "tumour"]


def test_python_keeps_names_and_colours_to_the_saved_file(quickmarch):
    volume = package.read(files.organs())
    meshes = package.extract_labels(volume)
    assert [mesh.name for mesh in meshes.values()] == list(ORGANS)
    finished = pickle.loads(pickle.dumps(meshes[3].smooth(2)))
    assert (finished.name, finished.color) == ("tumour: core", (0, 0, 255))
    package.measure(meshes, volume, csv="a.csv")
    with Path("a.csv").open(encoding="utf-8-sig") as file:
        voxels = {row["name"]: int(row["voxels"]) for row in csv.DictReader(file)}
    assert voxels == {name: mask.sum() for name, mask in ORGANS.items()}

    chosen = "liver,tumour: core"
    quickmarch.text("mesh", "a.seg.nrrd", "--labels", chosen, "--blur", 0.6, "-o", "command.glb")
    blurred = volume.filtered(blur=0.6, labels=True)
    package.save("saved.glb", package.extract_labels(blurred, chosen))
    package.stream("a.seg.nrrd", "streamed.glb", labels=chosen, blur=0.6)
    for name in ["saved.glb", "streamed.glb"]:
        assert Path(name).read_bytes() == Path("command.glb").read_bytes()
    assert list(package.stream("a.seg.nrrd", "all.glb", table={2: "lien"})) == [1, 2, 3]
    assert names_in("all.glb") == ["liver", "lien", "tumour: core"]
    for call in [package.extract, package.LevelIndex, lambda volume: volume.filtered(blur=1)]:
        with pytest.raises(ValueError, match="overlap"):
            call(volume)
