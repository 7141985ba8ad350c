"""Labels in chunks, and the geometry of xarray and OME-Zarr."""

import pickle
import zipfile
from pathlib import Path

import dask.array as da
import dask.sizeof
import numpy as np
import pytest
import trimesh
import xarray
import zarr

import quickmarch
from quickmarch import _native
from quickmarch.dask import LabelPieces, Pieces, extract, extract_labels, join

LABELS = np.random.default_rng(0).integers(0, 4, (11, 9, 13)).astype("u1")
LABELS[:6, :6, :7] = 0
LABELS[1, 1, 1] = 9
LABELS[6:, 4:, 7:] = 2
NAMES = {1: "liver", 2: 'left "kidney", é'}
TABLE = {label: quickmarch.LabelEntry(name, (label, 2, 3)) for label, name in NAMES.items()}
TURNED = [[0, 0.3, 0.1, 100.7], [0.7, 0, 0, -3], [0, -0.2, 1.1, 0]]


def chunked(samples=LABELS, chunks=(4, 5, 7)):
    return da.from_array(samples, chunks)


@pytest.fixture
def same_labels(same):
    def same_labels(ours, theirs):
        assert list(ours) == list(theirs) != []
        for label, mesh in theirs.items():
            same(ours[label], mesh)
            for field in ("units", "name", "color"):
                assert getattr(ours[label], field) == getattr(mesh, field)

    return same_labels


@pytest.mark.parametrize(
    ("chunks", "options"),
    [
        (3, {}),
        (-1, {"normals": False}),
        ((1, 9, 13), {"transform": TURNED}),
        (((1, 6, 1, 3), (5, 0, 4), (11, 1, 1)), {"spacing": (-1, 2, 3)}),
        (5, {"method": "mc33"}),
        (5, {"mask": np.random.default_rng(1).random(LABELS.shape) < 0.95}),
        (5, {"labels": "liver,3-9", "table": NAMES}),
        (5, {"origin": (200_000, 0, 0)}),
    ],
)
@pytest.mark.filterwarnings("ignore:this far from the origin")
def test_any_chunking(same_labels, chunks, options):
    expected = quickmarch.extract_labels(LABELS, **options)
    same_labels(extract_labels(chunked(chunks=chunks), **options), expected)


@pytest.mark.parametrize(
    "ids",
    [
        np.uint64([0, 2**64 - 1, 2**64 - 2, 2**53 + 1]),
        np.int64([0, -(2**63), 2**63 - 1, -1]),
        np.float32([np.nan, 1, 2, 1e10]),
        np.array([0, 1, 2, 256], ">u2"),
    ],
)
def test_labels_keep_all_their_digits(same_labels, ids):
    samples = ids[LABELS % 4]
    expected = quickmarch.extract_labels(samples)
    same_labels(extract_labels(chunked(samples), out="pieces").load(), expected)
    last = list(expected)[-1]
    same_labels(extract_labels(chunked(samples), [last]), {last: expected[last]})


def test_hidden_samples_are_background(same_labels):
    hiding = np.ma.masked_equal(LABELS, 3)
    undeclared = chunked().map_blocks(np.ma.masked_equal, 3, meta=LABELS[:0])
    for array in (chunked(hiding), undeclared):
        same_labels(extract_labels(array), quickmarch.extract_labels(hiding))


@pytest.mark.filterwarnings("ignore:this far from the origin")
def test_vertices_that_coincide_are_not_joined():
    meshes = extract_labels(chunked(), origin=(1e9, 1e9, 1e9))
    for label, mesh in quickmarch.extract_labels(LABELS).items():
        assert meshes[label].watertight
        assert meshes[label].vertices.shape == mesh.vertices.shape


def test_no_label_gives_no_mesh():
    assert extract_labels(chunked(0 * LABELS)) == extract_labels(chunked(LABELS[:0])) == {}
    assert extract_labels(chunked(), [7], smooth=2, out="pieces").load() == {}
    with pytest.raises(ValueError, match="whole number"):
        extract_labels(chunked(LABELS / 2))


def test_a_folder_of_labels(same, same_labels):
    expected = quickmarch.extract_labels(LABELS, table=TABLE)
    extract_labels(chunked(), table=TABLE, out="pieces")
    pieces = LabelPieces("pieces")
    assert pieces.table == TABLE
    same_labels(pieces.load("liver,9-"), {label: expected[label] for label in (1, 9)})
    assert sum(len(piece[2].faces) for piece in pieces if 2 in piece) == len(expected[2].faces)
    join("pieces", "{}.ply")
    for label, mesh in expected.items():
        same(quickmarch.read_mesh(f"{label}.ply"), mesh)
    join("pieces", "all.3mf", one_object=True)
    assert zipfile.ZipFile("all.3mf").read("3D/3dmodel.model").count(b"<object ") == 1
    pieces.join("all.glb", range(1, 4))
    objects = trimesh.load("all.glb", process=False).geometry
    assert {name: len(it.faces) for name, it in objects.items()} == {
        NAMES.get(label, str(label)): len(expected[label].faces) for label in (1, 2, 3)
    }
    quickmarch.save("loaded.glb", pieces.load(range(1, 4)))
    assert Path("all.glb").read_bytes() == Path("loaded.glb").read_bytes()
    with pytest.raises(ValueError, match="open it with LabelPieces"):
        Pieces("pieces")


@pytest.mark.parametrize("options", [{}, {"transform": TURNED}, {"smooth": 1}])
@pytest.mark.parametrize(("call", "level"), [(extract, [2]), (extract_labels, [])])
def test_each_piece_is_meshed_once(monkeypatch, call, level, options):
    shapes = []

    def counted(mesher):
        return lambda samples, *rest: shapes.append(samples[0].shape) or mesher(samples, *rest)

    for name in ("extract", "extract_labels"):
        monkeypatch.setattr(_native, name, counted(getattr(_native, name)))
    # The second run into the folder has nothing to mesh. A probe of one cell checks the options.
    for out, count in [(None, 4), ("pieces", 4), ("pieces", 0)]:
        shapes.clear()
        call(chunked(chunks=(6, 9, 7)), *level, out=out, **options)
        assert len(shapes) - shapes.count((2, 2, 2)) == count


def test_dask_is_told_the_size_of_a_mesh(noise):
    mesh = quickmarch.extract(noise, 0.5)
    size = mesh.vertices.nbytes + mesh.normals.nbytes + mesh.faces.nbytes
    for one in (mesh, pickle.loads(pickle.dumps(mesh)), {1: mesh}):
        assert size < dask.sizeof.sizeof(one) < size + 1000


def with_coordinates(samples=LABELS, is_even=True, dims="zyx", **attributes):
    def along(side, first, step):
        steps = np.arange(side) if is_even else np.arange(side) ** 1.4
        return first + step * steps

    coordinates = {
        name: (name, along(side, *place), {"units": "micrometer"})
        for name, side, place in zip(
            dims, LABELS.shape, [(5, 2), (40, -0.5), (-3, 0.25)], strict=True
        )
    }
    return xarray.DataArray(samples, coordinates, tuple(dims), attrs=attributes)


@pytest.mark.parametrize("dims", ["zyx", "xzy"])
@pytest.mark.parametrize("is_even", [True, False])
def test_the_coordinates_of_xarray(same, same_labels, is_even, dims):
    image = with_coordinates(is_even=is_even, dims=dims)
    volume = quickmarch.read(image)
    mesh = extract(image.chunk(5), 1.5, close=True, normals=is_even)
    same(mesh, quickmarch.extract(volume, 1.5, close=True, normals=is_even))
    assert mesh.units == "um"
    expected = quickmarch.extract_labels(volume, normals=is_even)
    same_labels(extract_labels(image.chunk(5), normals=is_even, out="pieces").load(), expected)


def test_a_dataset_with_times_scaled_values_and_a_mask(same, same_labels):
    image = with_coordinates(LABELS.astype("i2"), scale_factor=0.5, add_offset=7, _FillValue=3)
    data = xarray.Dataset({"other": image, "wanted": xarray.concat([image * 0, image], "time")})
    data["wanted"].attrs = image.attrs
    choice = {"series": "wanted", "frame": 1}
    shown = (image != 1).transpose()
    volume = quickmarch.read(data, **choice)
    same(
        extract(data.chunk(5), mask=shown, close=True, **choice),
        quickmarch.extract(volume, mask=shown.values, close=True),
    )
    large = with_coordinates(np.where(LABELS == 1, 2**60 + 1, LABELS.astype("i8")), _FillValue=3)
    assert list(extract_labels(large.chunk(5))) == [2, 9, 2**60 + 1]


def test_a_spacing_takes_xarray_as_a_bare_array(same):
    same(extract(with_coordinates(), 2, 3), quickmarch.extract(LABELS, 2, 3))


def ome_image(group, samples, letters, version, **more):
    kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
    space = {"type": "space", "unit": "nanometer"}
    others = len(letters) - 3
    datasets = []
    for step in (1, 2):
        level = samples[..., ::step, ::step, ::step]
        group.create_array(f"s{step}", data=level, chunks=(1,) * others + (6, 5, 7))
        changes = [
            {"type": "scale", "scale": [1] * others + [40 * step, 4 * step, 5 * step]},
            {"type": "translation", "translation": [0] * others + [100, -8, 3.5 * step]},
        ]
        datasets.append({"path": f"s{step}", "coordinateTransformations": changes})
    axes = [{"name": letter, **kinds.get(letter, space)} for letter in letters]
    attributes = {"multiscales": [{"axes": axes, "datasets": datasets}], **more}
    group.attrs.update(attributes if version == 2 else {"ome": attributes})


@pytest.mark.parametrize("version", [2, 3])
def test_the_scales_and_labels_of_ome_zarr(same, same_labels, version):
    root = zarr.open_group("a.zarr", mode="w", zarr_format=version)
    grey = np.random.default_rng(2).integers(0, 200, (1, 2, *LABELS.shape)).astype("u1")
    ome_image(root, grey, "tczyx", version)
    listed = {"labels": ["cells"]}
    labels = root.create_group("labels", attributes=listed if version == 2 else {"ome": listed})
    properties = {"properties": [{"label-value": 2, "name": "nucleus"}, {"label-value": 1}]}
    properties["colors"] = [{"label-value": 2, "rgba": [9, 8, 7, 255]}]
    ome_image(labels.create_group("cells"), LABELS, "zyx", version, **{"image-label": properties})

    for source in ("a.zarr", root):
        same(
            extract(source, 99, frame=1), quickmarch.extract(quickmarch.read("a.zarr", frame=1), 99)
        )
    coarser = quickmarch.extract(quickmarch.read("a.zarr/s2"), 99)
    for source in (Path("a.zarr/s2"), root["s2"]):
        same(extract(source, 99), coarser)
    same(extract("a.zarr", 99, series="s2"), coarser)

    expected = quickmarch.extract_labels(quickmarch.read("a.zarr/labels/cells"))
    assert (expected[2].units, expected[2].color) == ("nm", (9, 8, 7))
    for path in ("a.zarr", "a.zarr/labels/cells", "a.zarr/labels/cells/s1"):
        same_labels(extract_labels(path, "nucleus"), {2: expected[2]})
    with pytest.raises(ValueError, match="no series 's3'"):
        extract("a.zarr", 99, series="s3")
    with pytest.raises(ValueError, match="no OME-Zarr image"):
        extract(zarr.open_group("empty.zarr", mode="w"), 99)


def test_an_ome_image_behind_a_url_and_within_a_plate(same):
    url = "memory://test_dask_labels/plate.zarr"
    for place in (url, "plate.zarr"):
        ome_image(zarr.open_group(place, mode="w").create_group("A/1/0"), LABELS, "zyx", 3)
    expected = quickmarch.extract(quickmarch.read("plate.zarr"), 2)
    for source in (url, f"{url}/A/1/0/s1", "plate.zarr"):
        same(extract(source, 2), expected)


def test_axes_name_those_of_a_bare_array(same):
    samples = np.stack([0 * LABELS, LABELS])
    choice = {"axes": "czyx", "frame": 1}
    expected = quickmarch.extract(quickmarch.read(samples, **choice), 2)
    same(extract(da.from_array(samples, 6), 2, **choice), expected)
    with pytest.raises(ValueError, match="2 channels or times"):
        extract_labels(samples, axes="czyx")
