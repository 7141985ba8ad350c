"""Chunk by chunk gives the mesh of one piece."""

import json
import os
import signal
from pathlib import Path

import dask.array as da
import distributed
import numpy as np
import pytest
import xarray
import zarr

import quickmarch
from quickmarch.dask import Pieces, extract, join

SAMPLES = np.random.default_rng(0).integers(0, 5, (14, 11, 17)).astype("i2")
SAMPLES[:8, :8, :9] = 0
CHUNKS = [(4, 4, 4), (1, 11, 17), (1, 1, 1), (14, 11, 17), ((1, 9, 1, 3), (5, 0, 6), (15, 1, 1))]
TURNED = [[0, 0.3, 0.1, 100.7], [0.7, 0, 0, -3], [0, 0.2, 1.1, 0]]


def chunked(chunks=(4, 4, 4), samples=SAMPLES):
    return da.from_array(samples, chunks)


@pytest.mark.parametrize("chunks", CHUNKS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"close": True, "method": "mc33", "transform": TURNED},
        {"close": True, "inside": "below", "normals": False, "mask": SAMPLES != 4},
    ],
)
def test_any_chunking(same, chunks, options):
    same(extract(chunked(chunks), 2, **options), quickmarch.extract(SAMPLES, 2, **options))


def test_thin_long_and_empty_volumes(same):
    long = np.random.default_rng(0).random((1, 2, 9000))
    same(
        extract(chunked(-1, long), 0.5, close=True, normals=False),
        quickmarch.extract(long, 0.5, close=True, normals=False),
    )
    for samples in (SAMPLES, SAMPLES[:0], SAMPLES[:1]):
        mesh = extract(chunked(samples=samples), 9)
        assert mesh.vertices.shape == mesh.faces.shape == mesh.normals.shape == (0, 3)


def test_vertices_that_coincide_are_not_joined():
    far = {"origin": (1e9, 1e9, 1e9), "close": True}
    mesh = extract(chunked(), 2, **far)
    assert mesh.watertight
    assert (
        len(mesh.vertices)
        == len(quickmarch.extract(SAMPLES, 2, **far).vertices)
        > 100 * len(np.unique(mesh.vertices, axis=0))
    )


def test_zarr_and_xarray(same):
    stored = zarr.create_array("a.zarr", data=SAMPLES, chunks=(5, 5, 5))
    for source in (
        stored,
        Path("a.zarr"),
        xarray.DataArray(SAMPLES),
        xarray.DataArray(chunked()),
        SAMPLES,
    ):
        same(extract(source, 2), quickmarch.extract(SAMPLES, 2))


@pytest.mark.parametrize("kind", ["ply", "stl"])
def test_pieces_are_joined_into_the_file_of_the_whole_mesh(same, kind):
    pieces = extract(chunked(), 2, close=True, out="pieces")
    same(pieces.load(), quickmarch.extract(SAMPLES, 2, close=True))
    assert sum(len(piece.faces) for piece in pieces) == len(pieces.load().faces)
    join("pieces", f"streamed.{kind}")
    pieces.load().save(f"whole.{kind}")
    assert Path(f"streamed.{kind}").read_bytes() == Path(f"whole.{kind}").read_bytes()


def test_a_second_run_makes_only_what_is_missing(same):
    def files():
        return {path.name: path.stat().st_mtime_ns for path in Path("pieces").iterdir()}

    extract(chunked(), 2, out="pieces")
    before = files()
    Path("pieces/1-1-1.npz").unlink()
    os.truncate("pieces/2-1-0.npz", 500)
    Path("pieces/.draft-of-a-dead-worker").touch()
    with pytest.raises(ValueError, match="lacks 2 of its pieces"):
        join("pieces", "a.ply")
    pieces = extract(chunked() + 0, 2.0, out="pieces")
    assert {name for name, _ in files().items() - before.items()} == {"1-1-1.npz", "2-1-0.npz"}
    same(pieces.load(), quickmarch.extract(SAMPLES, 2))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"iso": 3}, "iso"),
        ({"spacing": 2, "close": True}, "index_to_world, close"),
        ({"array": chunked((5, 4, 4))}, "shape or chunks"),
        ({"array": 4 - chunked()}, "other samples"),
        ({"out": "."}, "other files"),
        ({"method": "rmt"}, "cubes and mc33"),
        ({"array": chunked()[0]}, "3 axes"),
    ],
)
def test_other_settings_are_refused(change, words):
    usual = {"array": chunked(), "iso": 2, "out": "pieces"}
    extract(**usual)
    with pytest.raises(ValueError, match=words):
        extract(**usual | change)


def test_version_1_of_the_folder_opens_and_a_later_one_is_refused():
    settings = {
        "iso": 0.5,
        "index_to_world": np.eye(4)[:3].tolist(),
        "close": False,
        "normals": False,
        "inside": "above",
        "method": "cubes",
        "masked": False,
        "dtype": "uint8",
        "cuts": [[0, 3, 6], [0, 2], [0, 2]],
    }
    index = {"format": "quickmarch-pieces", "version": 1, "settings": settings, "source": "a"}
    Path("index.json").write_text(json.dumps(index))
    for n, x in enumerate([2.5, 3.5]):
        vertices = np.float32([[x, 0, 0], [3, 0.5, 0], [3, 0, 0.5]])
        faces = np.uint32([[0, 1 + n, 2 - n]])
        seam = {"seam": np.uint32([1, 2]), "edges": np.int64([121, 122])}
        np.savez(
            f"{n}-0-0.npz", checksum=0, vertices=vertices, normals=vertices[:0], faces=faces, **seam
        )
    assert Pieces(".").load().faces.tolist() == [[0, 1, 2], [3, 2, 1]]
    Path("index.json").write_text(json.dumps(index | {"version": 2}))
    with pytest.raises(ValueError, match="version 2"):
        Pieces(".")


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_whose_worker_is_killed_midway(same, tmp_path):
    def fatal(block, mark, block_id=None):
        if block_id == (2, 1, 2) and not mark.exists():
            mark.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        for out in (None, "pieces"):
            mark = tmp_path / f"killed-{out}"
            found = extract(chunked().map_blocks(fatal, mark, meta=SAMPLES[:0]), 2, out=out)
            assert int(mark.read_text()) != os.getpid()
            same(found.load() if out else found, quickmarch.extract(SAMPLES, 2))
