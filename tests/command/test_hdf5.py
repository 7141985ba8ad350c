"""HDF5 and NetCDF: choosing a data set, what programs put around it, and what is refused."""

import bz2
import ctypes
import gzip
import struct
from pathlib import Path

import h5py
import imagecodecs
import netCDF4
import nibabel
import numpy as np
import pytest
import xarray

from generated import agrees, on_grid, read
from readers import vertices
from writers import noise, smooth

SAMPLES = noise("i2", (4, 5, 6))


def write(samples=SAMPLES, path="a.h5", name="v", libver=None, attributes=None, **options):
    with h5py.File(path, "a", libver=libver) as file:
        file.create_dataset(name, data=samples, **options).attrs.update(attributes or {})
    return path


def add(members, path="a.h5"):
    with h5py.File(path, "a") as file:
        for name, member in members.items():
            file[name] = member
    return path


def test_several_volumes_need_a_series(holds, quickmarch):
    add({"raw": SAMPLES, "masks/cells": SAMPLES > 0, "title": "a scan", "steps": [1, 2]})
    listed = ["--series", "raw          6 x 5 x 4 samples of i16", "masks/cells"]
    quickmarch.refuses(2, "info", "a.h5", says=listed)
    quickmarch.refuses(2, "info", "a.h5", "--series", "other", says=["no series 'other'", *listed])
    quickmarch.refuses(1, "info", "a.h5", "--series", "title", says=["'title' holds text"])
    quickmarch.refuses(1, "info", "a.h5", "--series", "steps", says=["fewer than two axes"])
    assert holds(SAMPLES, "a.h5", "--series", "raw")["format"] == "hdf5"
    assert holds(SAMPLES > 0, "a.h5", "--series", "cells")["dtype"] == "bool"
    with h5py.File("a.h5", "a") as file:
        file.attrs["signal"] = "raw"
    holds(SAMPLES, "a.h5")


def test_unnamed_axes_past_three_give_a_warning(holds):
    both = np.stack([SAMPLES, -SAMPLES])
    holds(-SAMPLES, write(both), "--frame", 1, warns="--axes")
    holds(both[:, 2], "a.h5", "--axes", "zcyx", "--frame", 2)


@pytest.mark.parametrize(
    ("members", "attributes", "words"),
    [({}, {"spacing": [1, 2, 3]}, "'spacing'"), ({"z": np.arange(4)}, {}, "'z'")],
)
def test_a_geometry_that_is_not_applied_gives_a_warning(holds, members, attributes, words):
    holds(SAMPLES, add(members, write(attributes=attributes)), warns=words)


def test_scales_may_be_the_edges_of_cells_and_must_fit(holds):
    with h5py.File(write(), "a") as file:
        for axis, (name, size) in enumerate([("z", 9), ("y", 6), ("x", 6)]):
            file[name] = 2.0 * np.arange(size)
            file["v"].dims[axis].attach_scale(file[name])
    volume, warnings = read("a.h5")
    assert volume.index_to_world[:3].tolist() == [[2, 0, 0, 0], [0, 2, 0, 1], [0, 0, 1, 0]]
    assert "'z' are not used: there are 9 for 4 samples" in warnings[0]


@pytest.mark.parametrize("largest", [(30, 40, 50), (None, 40, 50), (None, None, 50)])
@pytest.mark.parametrize("libver", ["earliest", "latest"])
def test_indices_of_many_chunks(quickmarch, largest, libver):
    samples = noise("u1", (20, 30, 25))
    write(samples, libver=libver, chunks=(1, 1, 1), maxshape=largest)
    np.testing.assert_array_equal(np.asarray(read("a.h5")[0]).T, samples)


def test_attributes_that_fill_tables_within_their_heap(holds):
    notes = {f"note {n}": np.full(450, n) for n in range(1500)}
    holds(SAMPLES * 0.5, write(libver="latest", attributes=notes | {"scale_factor": 0.5}))


@pytest.mark.parametrize("shares", [False, True])
def test_short_addresses_and_shared_messages(holds, shares):
    plist = h5py.h5p.create(h5py.h5p.FILE_CREATE)
    plist.set_sizes(4, 4)
    if shares:
        # h5py has no call for this.
        library, identifier = ctypes.CDLL(h5py.h5p.__file__), ctypes.c_int64(plist.id)
        assert library.H5Pset_shared_mesg_nindexes(identifier, 1) == 0
        assert library.H5Pset_shared_mesg_index(identifier, 0, 0x182A, 1) == 0
    h5py.h5f.create(b"a.h5", fcpl=plist).close()
    for name in "uvw":
        attributes = {"scale_factor": 0.5, "note": "text"}
        write(name=name, compression="gzip", fillvalue=3, attributes=attributes)
    assert (b"SMTB" in Path("a.h5").read_bytes()) == shares
    holds(SAMPLES * 0.5, "a.h5", "--series", "v")


PLUG_INS = {
    307: bz2.compress,
    32001: lambda data: imagecodecs.blosc_encode(data, typesize=2),
    32004: lambda data: imagecodecs.lz4h5_encode(data, blocksize=1000),
    32015: imagecodecs.zstd_encode,
}


def with_plug_in(samples, number, encode, settings=()):
    """The filter's number is put in afterwards, so that no plug-in on this machine has a say."""
    options = {"compression": 0xA5C3, "compression_opts": settings, "allow_unknown_filter": True}
    with h5py.File("a.h5", "w") as file:
        data = file.create_dataset(
            "v", samples.shape, samples.dtype, chunks=samples.shape, **options
        )
        data.id.write_direct_chunk((0, 0, 0), bytes(encode(samples.tobytes())))
    numbers = struct.pack("<H", 0xA5C3), struct.pack("<H", number)
    Path("a.h5").write_bytes(Path("a.h5").read_bytes().replace(*numbers, 1))
    return "a.h5"


@pytest.mark.parametrize("number", PLUG_INS)
def test_filters_of_plug_ins(holds, number):
    holds(smooth(), with_plug_in(smooth(), number, PLUG_INS[number]))


def test_bitshuffle(holds):
    samples = noise("i2", (9, 23, 21))
    values = samples.ravel()
    parts = values[:4096], values[4096:-3]
    blocks = [imagecodecs.bitshuffle_encode(part.tobytes(), itemsize=2) for part in parts]
    rest = values[-3:].tobytes()
    holds(samples, with_plug_in(samples, 32008, lambda _: b"".join(blocks) + rest, (0, 4, 2, 0, 0)))
    packed = [struct.pack(">I", len(one)) + one for one in map(imagecodecs.lz4_encode, blocks)]
    packed = struct.pack(">QI", values.nbytes, 8192) + b"".join(packed) + rest
    holds(samples, with_plug_in(samples, 32008, lambda _: packed, (0, 4, 2, 0, 2)))


def typed(kind, samples, set_up=lambda plist: None):
    with h5py.File("a.h5", "w") as file:
        plist = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        set_up(plist)
        space = h5py.h5s.create_simple(samples.shape)
        h5py.Dataset(h5py.h5d.create(file.id, b"v", kind, space, plist))[...] = samples
    return "a.h5"


def test_integers_of_some_of_their_bits(holds):
    def n_bit(plist):
        plist.set_chunk((3, 3, 3))
        plist.set_filter(h5py.h5z.FILTER_NBIT)

    for whole in (h5py.h5t.STD_I16LE, h5py.h5t.STD_I16BE):
        kind = whole.copy()
        kind.set_precision(11)
        kind.set_offset(3)
        holds(SAMPLES % 2048 - 1024, typed(kind, SAMPLES % 2048 - 1024))
        holds(SAMPLES % 2048 - 1024, typed(kind, SAMPLES % 2048 - 1024, n_bit))


def test_floats_are_known_by_their_fields(holds, quickmarch):
    samples = (SAMPLES % 200).astype("f4")
    kind = h5py.h5t.IEEE_F32LE.copy()
    kind.set_fields(15, 7, 8, 0, 7)
    kind.set_precision(16)
    kind.set_size(2)
    assert holds(samples, typed(kind, samples))["dtype"] == "bf16"
    kind.set_ebias(100)
    quickmarch.refuses(1, "info", typed(kind, samples), says=["floats of an unusual layout"])


def test_what_cannot_be_read_is_refused_by_name(holds, quickmarch):
    quickmarch.refuses(1, "info", with_plug_in(SAMPLES, 32013, bytes), says=["filter 32013"])
    with h5py.File(write(path="b.h5"), "a") as file:
        layout = h5py.VirtualLayout(SAMPLES.shape, SAMPLES.dtype)
        layout[...] = h5py.VirtualSource(file["v"])
        file.create_virtual_dataset("view", layout)
        file["waves"] = SAMPLES * 1j
    holds(SAMPLES, "b.h5", "--series", "v")
    quickmarch.refuses(1, "info", "b.h5", "--series", "view", says=["virtual"])
    quickmarch.refuses(1, "info", "b.h5", "--series", "waves", says=["complex"])
    quickmarch.refuses(1, "info", add({"a": 1}, "c.h5"), says=["no array with two axes"])
    Path("d.h5").write_bytes(Path("b.h5").read_bytes()[:-1])
    quickmarch.refuses(1, "info", "d.h5", says=["truncated"])
    Path("e.hdf").write_bytes(b"\x0e\x03\x13\x01" + bytes(99))
    quickmarch.refuses(1, "info", "e.hdf", says=["HDF4"])


def test_a_changed_sample_fails_its_checksum(quickmarch):
    data = bytearray(Path(write(fletcher32=True)).read_bytes())
    data[data.index(SAMPLES.tobytes())] ^= 1
    Path("a.h5").write_bytes(data)
    quickmarch.refuses(1, "info", "a.h5", says=["chunk [0, 0, 0]", "checksum"])


def test_other_files_must_lie_in_the_folder(holds, quickmarch):
    Path("inner").mkdir()
    for folder in ("inner", "."):
        write(path=f"{folder}/data.h5")
        Path(folder, "data.raw").write_bytes(b"head" + SAMPLES.tobytes() + b"tail")
    for n, start in enumerate(["", "../"]):
        link = add({"data": h5py.ExternalLink(f"{start}data.h5", "/v")}, f"inner/link{n}.h5")
        with h5py.File(raw := f"inner/raw{n}.h5", "w") as file:
            parts = [(f"{start}data.raw", 4, SAMPLES.nbytes)]
            file.create_dataset("v", SAMPLES.shape, SAMPLES.dtype, external=parts)
        for path in (link, raw):
            if start:
                quickmarch.refuses(1, "info", path, says=["outside", "--allow-outside"])
            holds(SAMPLES, path, *["--allow-outside"] * n)


def test_a_loop_of_links_is_an_error(quickmarch):
    add({"a": h5py.SoftLink("/b"), "b": h5py.SoftLink("/a"), "c": h5py.ExternalLink("a.h5", "/c")})
    for name in "ac":
        quickmarch.refuses(1, "info", "a.h5", "--series", name, says=["loop"])


def test_a_sparse_mask_is_read_and_a_vast_claim_is_not(quickmarch):
    ball = np.linalg.norm(np.indices((32,) * 3) - 15.5, axis=0) < 10
    with h5py.File("a.h5", "w") as file:
        mask = file.create_dataset("mask", (512,) * 3, "u2", chunks=(32,) * 3, compression="gzip")
        mask[64:96, 64:96, 64:96] = ball
        file.create_dataset("vast", (10**5,) * 3, "u2", chunks=(100,) * 3)
        file.create_dataset("unwritten", (10**5,) * 3, "u2")
    options = "--series", "mask", "--iso", 0.5, "--crop", "60:100,60:100,60:100"
    assert quickmarch.surface("a.h5", *options)["volume"] == pytest.approx(ball.sum(), rel=0.01)
    for name in ("vast", "unwritten"):
        quickmarch.refuses(1, "info", "a.h5", "--series", name, says=["past the limit"])


def classic(samples, path="a.nc", kind="NETCDF3_64BIT_OFFSET", growing=False, **options):
    with netCDF4.Dataset(path, "w", format=kind) as file:
        for name, side in zip("zyx", samples.shape, strict=True):
            file.createDimension(name, None if growing and name == "z" else side)
            file.createVariable(name, "f8", [name])[:] = np.arange(side)
        file.createVariable("v", samples.dtype, list("zyx"), **options)[...] = samples
    return path


STREAMED = {
    "contiguous": lambda samples: add({"after": np.arange(9)}, write(samples)),
    "chunked": lambda samples: write(samples, chunks=(5, 7, 9), compression="gzip"),
    "classic": classic,
    "records": lambda samples: classic(samples, growing=True),
    "masked": lambda samples: classic(samples, kind="NETCDF4", fill_value=samples[9, 9, 9]),
}


@pytest.mark.parametrize("layout", STREAMED)
def test_streaming_and_gzip_give_the_same_mesh(quickmarch, layout):
    path = STREAMED[layout](noise("i2", (23, 18, 20)))
    Path("packed").write_bytes(gzip.compress(Path(path).read_bytes()))
    quickmarch.text("mesh", path, "-o", "whole.ply")
    for source in (path, "packed"):
        assert quickmarch.json("mesh", source, "--memory", "24K", "-o", "slabs.ply")["streamed"]
        assert Path("slabs.ply").read_bytes() == Path("whole.ply").read_bytes()


@pytest.mark.parametrize("make", [write, classic])
def test_contiguous_samples_are_mapped(quickmarch, make):
    path = Path(make(noise("i2", (128, 128, 128)) // 2)).resolve()
    for mmap in (False, True):
        volume = read(path, mmap=mmap)[0]
        assert (str(path) in Path("/proc/self/maps").read_text()) == mmap
        assert volume.shape == (128, 128, 128)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_whole_numbers_become_floats_only_with_the_default_fill_value(holds, kind):
    # Their bits would be NaN as floats.
    wide = -SAMPLES.astype("i4") % 99 - 99
    assert holds(wide, classic(wide, kind=kind))["dtype"] == "i32"
    info = holds(SAMPLES, classic(SAMPLES, kind=kind))
    assert (info["format"], info["dtype"]) == ("netcdf", "i16")
    masked = np.ma.masked_equal(SAMPLES, SAMPLES[3, 4, 5])
    values = masked.astype(float).filled(np.nan).T
    positions = on_grid(values.shape, np.eye(4))
    agrees(classic(masked, kind=kind), values, positions, warns=["-32767 are read as missing"])


def test_records_that_were_never_counted_and_a_file_that_is_cut(holds, quickmarch):
    data = Path(classic(SAMPLES, growing=True)).read_bytes()
    Path("a.nc").write_bytes(data[:4] + struct.pack(">i", -1) + data[8:])
    holds(SAMPLES, "a.nc")
    for cut in (data[:-9], data[:50], Path(classic(SAMPLES)).read_bytes()[:-9]):
        Path("a.nc").write_bytes(cut)
        quickmarch.refuses(1, "info", "a.nc", says=["truncated"])


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
@pytest.mark.parametrize("z", [[0, 1, 5], [5, 1, 0]])
def test_a_spike_on_an_uneven_grid(quickmarch, engine, z):
    spike = np.pad([[[1.0]]], 1)
    at = {"z": z, "y": [0, 1, 2], "x": [0, 1, 2]}
    xarray.DataArray(spike, at, name="v").to_netcdf("a.nc", engine=engine)
    assert quickmarch.surface("a.nc", "--iso", 0.5, "--normals", "none")["volume"] > 0
    heights = vertices("out.ply")[2::3]
    assert [heights.min(), heights.max()] == pytest.approx([0.5, 3])


@pytest.mark.parametrize("engine", ["scipy", "netcdf4"])
def test_coordinates_of_several_axes_are_no_series_and_give_a_warning(holds, engine):
    height = (list("zyx"), SAMPLES * 2.0)
    data = xarray.Dataset({"v": (list("zyx"), SAMPLES)}, {"height": height})
    data.to_netcdf("a.nc", engine=engine)
    holds(SAMPLES, "a.nc", warns="'height' varies along several axes")


def test_imaris_is_cropped_and_placed(holds):
    def letters(**texts):
        return {key: np.frombuffer(str(text).encode(), "S1") for key, text in texts.items()}

    channel = "DataSet/ResolutionLevel 0/TimePoint 0/Channel 0"
    write(np.pad(SAMPLES, (0, 3)), "a.ims", f"{channel}/Data", chunks=(2, 4, 4))
    write(SAMPLES[::2], "a.ims", channel.replace("Level 0", "Level 1") + "/Data")
    with h5py.File("a.ims", "a") as file:
        file[channel].attrs.update(letters(ImageSizeX=6, ImageSizeY=5, ImageSizeZ=4))
        file.create_group("DataSetInfo/Image").attrs.update(
            letters(ExtMin0=10, ExtMax0=13, ExtMin1=0, ExtMax1=2.5, ExtMin2=-4, ExtMax2=4)
        )
    matrix = [[0.5, 0, 0, 10.25], [0, 0.5, 0, 0.25], [0, 0, 2, -3]]
    assert holds(SAMPLES, "a.ims", matrix=matrix)["units"] == "um"


def test_big_data_viewer_gives_a_warning(holds):
    add({"t00000/s00/0/cells": SAMPLES, "t00000/s00/1/cells": SAMPLES[::2]})
    holds(SAMPLES.view("u2"), "a.h5", warns="XML")


@pytest.mark.parametrize("name", ["minc1_1_scale", "minc2_1_scale", "minc2-4d-d", "small", "tiny"])
def test_minc_from_the_samples_of_nibabel(name):
    path = Path(nibabel.__file__).parent / f"tests/data/{name}.mnc"
    image = nibabel.load(path)
    frames = image.get_fdata().reshape(-1, *image.shape[-3:])
    positions = on_grid(frames.shape[1:], image.affine)
    if name in ("small", "tiny"):
        volume, warnings = read(path)
        assert "each slice has a scale of its own" in warnings[0]
        np.testing.assert_allclose(
            on_grid(volume.shape, volume.index_to_world)[-1, -1, -1], positions[-1, -1, -1]
        )
    else:
        agrees(path, frames[-1], positions, frames=len(frames), frame=len(frames) - 1)
