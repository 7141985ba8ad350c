"""Chunk by chunk gives the mesh of one piece."""

import json
import os
import shutil
import signal
from pathlib import Path

import dask
import dask.array as da
import distributed
import numpy as np
import pytest
import xarray
import zarr

import quickmarch
from quickmarch.dask import LabelPieces, Pieces, extract, extract_labels, join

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
        ({"smooth": 1}, "smooth"),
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
    Path("index.json").write_text(json.dumps(index | {"version": 3}))
    with pytest.raises(ValueError, match="version 3"):
        Pieces(".")


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_folder_opens_and_goes_on(same, version):
    samples = (np.arange(7 * 2 * 3).reshape(7, 2, 3) * 5 % 7 % 3).astype("u1")
    shutil.copytree(Path(__file__).parents[1] / f"released/samples/dask-pieces-{version}", "old")

    def check():
        if version == 1:
            return same(Pieces("old").load(), quickmarch.extract(samples, 1, close=True))
        return same(LabelPieces("old").load("bone")[2], quickmarch.extract_labels(samples)[2])

    check()
    Path("old/1-0-0.npz").unlink()
    if version == 1:
        extract(chunked(4, samples), 1, close=True, out="old")
    else:
        extract_labels(chunked(4, samples), table={2: "bone"}, out="old")
    check()


def test_a_change_to_any_stored_sample_is_noticed():
    stored = zarr.create_array("a.zarr", data=SAMPLES, chunks=(7, 6, 9))
    extract("a.zarr", 2, out="pieces")
    Path("pieces/1-1-1.npz").unlink()
    stored[0, 0, 0] = 4
    with pytest.raises(ValueError, match="other samples"):
        extract("a.zarr", 2, out="pieces")
    assert not Path("pieces/1-1-1.npz").exists()

    def hiding(value):
        return chunked(-1).map_blocks(np.ma.masked_equal, value, meta=SAMPLES[:0])

    extract(hiding(3), 2, out="masked")
    with pytest.raises(ValueError, match="other samples"):
        extract(hiding(4), 2, out="masked")


@pytest.mark.parametrize("check_samples", [True, False])
def test_damaged_and_foreign_pieces_are_made_again(same, check_samples):
    array = chunked((7, 11, 9))
    extract(array, 3, out="other")
    pieces = extract(array, 2, out="pieces")
    shutil.copy("other/1-0-0.npz", "pieces")
    shutil.copy("pieces/1-0-1.npz", "pieces/0-0-0.npz")
    with open("pieces/0-0-1.npz", "r+b") as file:
        file.seek(1000)
        file.write(bytes(100))
    with pytest.raises(ValueError, match="damaged"):
        pieces.load()
    extract(array, 2, out="pieces", check_samples=check_samples)
    same(pieces.load(), quickmarch.extract(SAMPLES, 2))


def test_a_second_run_can_leave_the_samples_unread():
    def unreadable(block):
        raise OSError("it was read")

    extract(chunked(7), 2, out="pieces")
    array = chunked(7).map_blocks(unreadable, meta=SAMPLES[:0])
    extract(array, 2, out="pieces", check_samples=False)
    with pytest.raises(OSError, match="it was read"):
        extract(array, 2, out="pieces")


@pytest.mark.filterwarnings("ignore")
def test_a_cluster_whose_workers_are_killed_midway(same, tmp_path):
    def die_once(mark):
        try:
            with mark.open("x") as file:
                file.write(str(os.getpid()))
        except FileExistsError:
            return
        os.kill(os.getpid(), signal.SIGKILL)

    def fatal(block, block_id=None):
        if block_id == (2, 1, 2):
            die_once(tmp_path / "reading")
        return block

    def die_while_writing():
        savez = np.savez

        def and_die(file, **arrays):
            savez(file, **arrays)
            file.flush()
            die_once(tmp_path / "writing")

        np.savez = and_die

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    # A worker tries this long to reach one that has died.
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.run(die_while_writing)
        pieces = extract_labels(chunked(), out=tmp_path / "pieces")
        mesh = extract(chunked().map_blocks(fatal, meta=SAMPLES[:0]), 2)
    for mark in ("reading", "writing"):
        assert int((tmp_path / mark).read_text()) != os.getpid()
    same(mesh, quickmarch.extract(SAMPLES, 2))
    assert not list(pieces.folder.glob(".*"))
    found = pieces.load()
    for label, expected in quickmarch.extract_labels(SAMPLES).items():
        same(found[label], expected)
