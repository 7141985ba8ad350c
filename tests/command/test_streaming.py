"""--memory gives the bytes of a run in memory, whatever the file and the options."""

import gzip
import resource
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from writers import itk, mrc, noise, series

SAMPLES = noise("i2", (23, 18, 20))


def same(quickmarch, *arguments, memory="12K", output="ply"):
    whole = quickmarch.json("mesh", *arguments, "-o", f"whole.{output}")
    slabs = quickmarch.json("mesh", *arguments, "--memory", memory, "-o", f"slabs.{output}")
    assert (whole["streamed"], slabs["streamed"]) == (False, True)
    for key in ("vertices", "triangles", "iso", "bounds", "warnings"):
        assert whole[key] == slabs[key]
    assert Path(f"whole.{output}").read_bytes() == Path(f"slabs.{output}").read_bytes()
    assert not list(Path().glob(".*"))


def slices(name):
    Path(name).mkdir()
    for k, pixels in enumerate(SAMPLES.view("u2")):
        Image.fromarray(pixels).save(f"{name}/{k}.png")


def parts(name):
    for k, pixels in enumerate(SAMPLES):
        Path(f"part{k}").write_bytes(gzip.compress(pixels.tobytes()))
    fields = "type: short\ndimension: 3\nsizes: 20 18 23\nendian: little\nencoding: gzip"
    Path(name).write_text(f"NRRD0004\n{fields}\ndata file: part%d 0 22 1\n")


FILES = {
    "a_20x18x23_int16.raw": SAMPLES.tofile,
    "a_20x18x23_int16.raw.gz": lambda name: Path(name).write_bytes(
        gzip.compress(SAMPLES.tobytes())
    ),
    "c.npy": lambda name: np.save(name, SAMPLES.astype(">f4")),
    "a.npz": lambda name: np.savez_compressed(name, SAMPLES),
    "a.nrrd": lambda name: nrrd.write(name, SAMPLES, {"encoding": "bzip2"}),
    "text.nrrd": lambda name: nrrd.write(name, SAMPLES, {"encoding": "ascii"}),
    "a.nhdr": parts,
    "a.nii.gz": lambda name: nibabel.save(
        nibabel.Nifti1Image(SAMPLES / 7, np.diag([-1, 2, 3, 1])), name
    ),
    "a.mha": lambda name: itk(name, SAMPLES, compress=True, origin=(1e3, 0.1, -7.7)),
    "a.mrc": lambda name: mrc(name, SAMPLES, mapc=3, maps=1),
    "a.tif": lambda name: tifffile.imwrite(name, SAMPLES, compression="lzw"),
    "a.zarr": lambda name: zarr.create_array(name, data=SAMPLES, chunks=(5, 8, 8)),
    "deep.zarr": lambda name: zarr.create_array(name, data=SAMPLES, chunks=(20, 4, 4)),
    "slices": slices,
    "dicom": lambda name: series(name, SAMPLES, [(0, k % 2, k + k % 3 / 4) for k in range(23)]),
    "a.vtk": lambda name: itk(name, SAMPLES),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_at_otsus_level(quickmarch, name):
    FILES[name](name)
    same(quickmarch, name)
    same(quickmarch, name, "--close", "--crop", "2:,1:15,3:19", "--step", "2,1,3", memory="1")
    whole, slabs = (quickmarch.json("info", name, *more) for more in ([], ["--memory", "8K"]))
    assert slabs == whole | {"mean": pytest.approx(whole["mean"])}


@pytest.mark.parametrize("memory", ["1", "300K", "1.5GiB"])
@pytest.mark.parametrize(
    "options",
    [
        "--iso 0,9000 --inside below",
        "--close --normals face",
        "--normals none --method mc33 --close",
        "--method mc33 --mask mask.npy",
        "--mask turned.npy --close --normals face",
        "--backend reference --close --mask mask.npy",
        "--crop :,:,4:5 --close",
        "--crop 3:4,:,: --close --threads 1",
    ],
)
def test_every_option(quickmarch, options, memory):
    mask = noise("u1", SAMPLES.shape, most=20)
    (
        np.save("a.npy", SAMPLES),
        np.save("mask.npy", mask),
        np.save("turned.npy", np.asfortranarray(mask)),
    )
    same(quickmarch, "a.npy", *options.split(), memory=memory)


@pytest.mark.parametrize("backend", ["cuda", "gl"])
def test_the_gpus(quickmarch, cuda, opengl, backend):
    np.save("a.npy", SAMPLES[:9])
    same(quickmarch, "a.npy", "--backend", backend, "--close", memory="8K")


@pytest.mark.parametrize("output", ["ply", "stl", "obj", "glb", "3mf", "vtp"])
def test_every_output_with_several_levels(quickmarch, output):
    np.save("a.npy", noise("u1", (40, 40, 40)))
    same(quickmarch, "a.npy", "--iso", "100,250", memory="2M", output=output)


def test_a_mesh_so_large_that_its_spool_is_freed_as_it_is_written(quickmarch):
    np.save("a.npy", noise("u1", (150, 150, 150)))
    same(quickmarch, "a.npy", "--iso", 127.5, memory="64M")


def test_a_frame_of_interleaved_components(quickmarch):
    same(
        quickmarch,
        itk("a.mha", noise("u1", (9, 8, 7, 3)), True, is_vector=True),
        "--frame",
        2,
        memory="1K",
    )


@pytest.mark.parametrize(
    "option",
    [
        "--smooth 3",
        "--simplify 0.5",
        "--largest",
        "--labels all",
        "--color-by a.npy",
        "--method rmt",
        "--emit atomic",
    ],
)
def test_an_option_that_needs_the_whole_mesh_says_so_before_anything_is_read(quickmarch, option):
    quickmarch.refuses(
        2,
        "mesh",
        "missing.npy",
        "--memory",
        "1G",
        *option.split(),
        says=[option.split()[0], "whole mesh"],
    )


def test_what_goes_wrong_in_a_stream_is_told(quickmarch):
    packed = gzip.compress(SAMPLES.tobytes())
    for data, words in [(packed[:-900], "truncated"), (packed[:-8] + bytes(8), "checksum")]:
        Path("a_20x18x23_i16.raw.gz").write_bytes(data)
        quickmarch.refuses(
            1, "mesh", "a_20x18x23_i16.raw.gz", "--iso", 0, "--memory", "8K", says=[words]
        )
    np.save("a.npy", SAMPLES)
    quickmarch.refuses(
        1, "mesh", "a.npy", "--iso", 1e6, "--memory", "8K", says=["no surface", str(SAMPLES.max())]
    )
    quickmarch.refuses(2, "mesh", "a.npy", "--memory", "lots", says=["256M"])
    quickmarch.refuses(2, "bench", "a.npy", "--memory", "1G", says=["mesh and info"])
    with Path("wide_4096x4096x8_u8.raw").open("wb") as file:
        file.truncate(8 << 24)
    result = quickmarch.run("mesh", file.name, "--iso", 1, "--memory", "32M")
    assert (result.returncode, "needs 64.0 MiB" in result.stderr) == (2, True)


def test_a_volume_that_would_not_fit_is_streamed_unasked(quickmarch):
    with Path("a_1024x1024x4200_u8.raw").open("wb") as file:
        file.seek((4150 << 20) + 5000)
        file.write(b"\1")
        file.truncate(4200 << 20)

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

    found = quickmarch.json("mesh", file.name, "--iso", 0.5, "--threads", 2, preexec_fn=cap)
    assert (found["streamed"], found["triangles"]) == (True, 8)
    assert found["bounds"] == [[903.5, 3.5, 4149.5], [904.5, 4.5, 4150.5]]
    result = quickmarch.run("mesh", file.name, "--iso", 0.5, "--smooth", 1, preexec_fn=cap)
    assert (result.returncode, "--smooth needs the whole mesh" in result.stderr) == (1, True)
