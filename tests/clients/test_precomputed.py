"""CloudVolume reads the precomputed meshes that `quickmarch.dask` writes, from local files."""

import json

import dask.array as da
import numpy as np
import pytest
import xarray

import quickmarch
from quickmarch.dask import extract, extract_labels, write_precomputed

LARGE = 2**64 - 1
LABELS = np.uint64([0, 1, 2, LARGE])[np.random.default_rng(0).integers(0, 4, (9, 10, 11))]
NAMES = {1: 'the "first", é', LARGE: "=1+1", 7: "absent"}


@pytest.fixture
def open_layer(tmp_path, monkeypatch):
    # It would look for the user's secrets and caches at home.
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    from cloudvolume import CloudVolume

    return lambda name, **more: CloudVolume(f"file://{tmp_path / name}", progress=False, **more)


def triangles(vertices, faces):
    """Each by its corners, from the least on."""
    found = []
    for corners in np.asarray(vertices, "f4")[faces].tolist():
        first = corners.index(min(corners))
        found.append(corners[first:] + corners[:first])
    return sorted(found)


def assert_holds(layer, meshes, nanometres):
    for label, mesh in meshes.items():
        found = layer.mesh.get(label)
        assert len(found.vertices) == len(mesh.vertices) > 0
        expected = triangles(mesh.vertices.astype(float) * nanometres, mesh.faces)
        assert triangles(found.vertices, found.faces) == expected


def test_pieces_with_units_and_names(open_layer, tmp_path):
    coordinates = {
        name: (name, 3 + step * np.arange(side), {"units": "micrometer"})
        for name, side, step in zip("zyx", LABELS.shape, (0.04, 0.008, -0.008), strict=True)
    }
    image = xarray.DataArray(LABELS, coordinates, tuple("zyx"))
    write_precomputed("layer", extract_labels(image.chunk(5), table=NAMES, out="pieces"))
    layer = open_layer("layer")
    assert_holds(layer, quickmarch.extract_labels(quickmarch.read(image)), 1000)
    assert layer.resolution.tolist() == pytest.approx([8, 8, 40])
    assert np.abs(layer.volume_size - [11, 10, 9]).max() <= 1

    names = json.loads((tmp_path / "layer" / layer.info["segment_properties"] / "info").read_text())
    assert names["@type"] == "neuroglancer_segment_properties"
    assert names["inline"] == {
        "ids": ["1", "2", str(LARGE)],
        "properties": [{"id": "label", "type": "label", "values": [NAMES[1], "", "=1+1"]}],
    }


def test_finished_fragments_make_a_solid(open_layer):
    pieces = extract_labels(da.from_array(LABELS, 5), smooth=5, simplify=0.5, out="pieces")
    write_precomputed("layer", pieces, units="mm")
    assert_holds(open_layer("layer"), pieces.load(), 1e6)
    assert quickmarch.check(open_layer("layer").mesh.get(2)).watertight


def test_a_level_is_segment_1_and_replaces_what_was_written(open_layer):
    write_precomputed("layer", quickmarch.extract_labels(LABELS), units="nm", table=NAMES)
    pieces = extract(da.from_array(LABELS, 5), 2, close=True, out="pieces")
    for meshes in (pieces, pieces.load()):
        write_precomputed("layer", meshes, units="nanometer")
        assert_holds(open_layer("layer"), {1: pieces.load()}, 1)
        assert open_layer("layer").mesh.exists([2]) == {"2": None}


def test_meshes_are_added_to_a_segmentation(open_layer, tmp_path):
    scale = {"key": "4_4_40", "encoding": "raw", "resolution": [4, 4, 40]}
    scale |= {"voxel_offset": [0, 0, 0], "size": LABELS.shape, "chunk_sizes": [[16, 16, 16]]}
    info = {"type": "segmentation", "data_type": "uint64", "num_channels": 1, "scales": [scale]}
    volume = open_layer("layer", info=info)
    volume.commit_info()
    volume[:, :, :] = LABELS
    meshes = extract_labels(da.from_array(LABELS, 5), spacing=(4, 4, 40), origin=(2, 2, 20))
    write_precomputed("layer", meshes, units="nm")
    layer = open_layer("layer")
    assert_holds(layer, meshes, 1)
    assert (np.asarray(layer[:, :, :])[..., 0] == LABELS).all()

    (tmp_path / "layer/mesh/info").write_text("{}")
    with pytest.raises(ValueError, match="not written by quickmarch"):
        write_precomputed("layer", meshes, units="nm")


@pytest.mark.parametrize(
    ("label", "units", "words"),
    [(1, None, "has no unit"), (1, "second", "no known unit"), (-1, "nm", "not -1")],
)
def test_what_the_format_cannot_hold_is_refused(tmp_path, label, units, words):
    with pytest.raises(ValueError, match=words):
        write_precomputed(tmp_path, {label: quickmarch.extract(LABELS, 1)}, units=units)
    assert not list(tmp_path.iterdir())
