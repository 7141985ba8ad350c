"""Which axes of a file lie in space, where they lie, and which of its values are missing."""

import json
from pathlib import Path

import nrrd
import numpy as np
import pytest
import pyvista
import SimpleITK
import tifffile
import vtk
import xarray
import zarr
from PIL import Image

from writers import bmp_in_runs, mrc, noise, smooth, spike, vtk_array, vtk_image

SAMPLES = noise(shape=(2, 5, 6, 7))


def test_the_axes_of_a_numpy_array_are_guessed_aloud_or_named(quickmarch, holds):
    np.save("a.npy", SAMPLES)
    info = holds(SAMPLES[..., 0].T, "a.npy", warns="--axes xyzc")
    assert (info["axes"], info["shape"], info["frames"]) == ("xyzc", [2, 5, 6, 7], 7)
    assert holds(SAMPLES[1], "a.npy", "--axes", "tzyx", "--frame", 1)["frames"] == 2
    spaced = "--axes", "cxyz", "--spacing", "1,2,3"
    holds(SAMPLES[0].T, "a.npy", *spaced, matrix=np.diag([1, 2, 3, 1])[:3])
    quickmarch.refuses(2, "info", "a.npy", "--axes", "zyx", says=["--axes zyx", "2, 5, 6, 7"])
    quickmarch.refuses(2, "mesh", "--formula", "x", "--axes", "zyx", says=["--axes"])

    np.save("a.npy", np.asfortranarray(SAMPLES))
    holds(SAMPLES[0], "a.npy", "--axes", "xyzt", warns="Fortran")


def test_a_mask_that_is_stored_alike_has_the_same_axes(quickmarch):
    cubes = noise(shape=(2, 6, 6, 6))
    mask = np.zeros((6, 6, 6), bool)
    mask[:3] = True
    np.save("a.npy", cubes), np.save("mask.npy", mask)
    found = quickmarch.surface("a.npy", "--axes", "tzyx", "--mask", "mask.npy")
    assert found["bounds"][1] == [5, 5, 2]


@pytest.mark.parametrize("name", ["a.tif", "a.zarr", "a.npy", "a_7x6x5_u16.raw"])
def test_named_axes_stream_to_the_same_bytes(quickmarch, name):
    tifffile.imwrite("a.tif", SAMPLES, compression="zlib")
    zarr.create_array("a.zarr", data=SAMPLES, chunks=(1, 2, 3, 4))
    np.save("a.npy", SAMPLES)
    SAMPLES[0].tofile("a_7x6x5_u16.raw")
    options = name, "--iso", 30000, "--axes", "xzy" if "raw" in name else "xzcy", "-o"
    quickmarch.text("mesh", *options, "whole.ply")
    quickmarch.text("mesh", *options, "streamed.ply", "--memory", "32M")
    assert Path("whole.ply").read_bytes() == Path("streamed.ply").read_bytes()


def test_a_tiff_whose_channels_come_last_or_whose_x_comes_first(quickmarch, holds):
    channels_last = np.moveaxis(SAMPLES, 0, -1)
    tifffile.imwrite("a.tif", channels_last, metadata={"axes": "ZYXC"})
    assert holds(SAMPLES[1], "a.tif", "--frame", 1)["frames"] == 2
    tifffile.imwrite("a.tif", channels_last)
    holds(SAMPLES[1], "a.tif", "--frame", 1, warns="--axes zyxc")
    tifffile.imwrite("a.tif", spike((5, 6, 7), (1, 2, 3)), metadata={"axes": "XYZ"})
    found = quickmarch.surface("a.tif")
    assert found["bounds"] == [[0.5, 1.5, 2.5], [1.5, 2.5, 3.5]]
    assert found["volume"] == pytest.approx(1 / 6)


def test_metadata_that_is_not_understood_is_named(holds):
    tifffile.imwrite("a.tif", SAMPLES[0], metadata={"spacing": 2.5})
    holds(SAMPLES[0], "a.tif", warns="'spacing'")
    zarr.create_array("a.zarr", data=SAMPLES[0], attributes={"resolution": [40, 4, 4]})
    holds(SAMPLES[0], "a.zarr", warns="'resolution'")
    zarr.create_array("b.zarr", data=SAMPLES[0], dimension_names=["wavelength", "y", "x"])
    holds(SAMPLES[0], "b.zarr", warns="'wavelength'")
    latitudes = {"lat": (("y", "x"), SAMPLES[0, 0])}
    xarray.DataArray(SAMPLES[0], latitudes, ["z", "y", "x"], "a").to_zarr(
        "c.zarr", consolidated=False
    )
    holds(SAMPLES[0], "c.zarr", warns="'lat' varies along several axes")
    depths = {"depth": ("k", [0, 1, 5, 9, 20])}
    xarray.DataArray(SAMPLES[0], depths, ["k", "j", "i"], "a").to_netcdf("a.nc")
    holds(SAMPLES[0], "a.nc", warns="'depth' is not named after its axis")
    planes = {"axes": "ZYX", "Plane": {"PositionZ": [0, 1, 5, 9, 20]}}
    tifffile.imwrite("a.ome.tif", SAMPLES[0], metadata=planes)
    holds(SAMPLES[0], "a.ome.tif", warns="PositionZ")
    first, *others = map(Image.fromarray, noise("u1"))
    first.save("a.png", save_all=True, append_images=others)
    holds(noise("u1")[:1], "a.png", warns="first of its 5 pictures")
    wrapped = {"x": [350, 355, 0, 5, 10, 15, 20]}
    xarray.DataArray(SAMPLES[0], wrapped, ["z", "y", "x"], "a").to_zarr(
        "d.zarr", consolidated=False
    )
    holds(SAMPLES[0], "d.zarr", warns="neither rise nor fall")


def test_the_labels_of_nrrd_name_its_axes(holds):
    nrrd.write("a.nrrd", np.moveaxis(SAMPLES.T, 3, 1), {"labels": ["x", "time", "y", "z"]})
    holds(SAMPLES[1], "a.nrrd", "--frame", 1)


def test_frames_of_one_slice_could_be_slices(quickmarch):
    zarr.create_array("a.zarr", data=SAMPLES[0], dimension_names=["time", "y", "x"])
    quickmarch.refuses(1, "mesh", "a.zarr", says=["side of 1", "--axes zyx"])


def folder(names, images):
    Path("a").mkdir()
    for name, image in zip(names, images, strict=True):
        tifffile.imwrite(f"a/{name}.tif", image, photometric="minisblack")
    return "a"


def test_channels_in_the_names_of_slices_are_frames(holds):
    names = [f"z{z:02}_ch{channel:02}" for channel in range(2) for z in range(5)]
    assert holds(SAMPLES[1], folder(names, SAMPLES.reshape(10, 6, 7)), "--frame", 1)["frames"] == 2
    Path("a/z02_ch01.tif").unlink()
    holds(SAMPLES[0], "a")


def test_slices_that_tell_their_spacing(holds):
    Path("a").mkdir()
    for k, pixels in enumerate(SAMPLES[0]):
        metadata = {"spacing": 3, "unit": "um"}
        tifffile.imwrite(f"a/{k}.tif", pixels, imagej=True, resolution=(2, 4), metadata=metadata)
    holds(SAMPLES[0], "a", matrix=np.diag([0.5, 0.25, 3, 1])[:3])


def test_numbers_without_labels_are_guessed_aloud(holds):
    names = [f"scan_{z}_{channel}" for channel in range(2) for z in range(5)]
    holds(SAMPLES[1], folder(names, SAMPLES.reshape(10, 6, 7)), "--frame", 1, warns="--axes zcyx")
    holds(SAMPLES[:, 3], "a", "--frame", 3, "--axes", "tzyx")


@pytest.mark.parametrize("name", ["at_{0}.{1}", "z{2}_t{3}"], ids=["decimals", "stamps"])
def test_numbers_that_change_together_count_one_axis(quickmarch, name):
    names = [name.format(k // 2, k % 2 * 5, k, 100 + 7 * k) for k in range(4)]
    info = quickmarch.json("info", folder(names, SAMPLES[0, :4]))
    assert (info["dims"], info["frames"]) == ([7, 6, 4], 1)


def test_a_stack_for_each_time_is_a_frame(quickmarch, holds):
    assert holds(SAMPLES[1], folder(["t0", "t1"], SAMPLES), "--frame", 1)["frames"] == 2
    for k in range(2):
        Path(f"a/t{k}.tif").rename(f"a/scan{k}.tif")
    quickmarch.refuses(1, "info", "a", says=["5 slices of its own"])


def test_a_folder_of_jpeg(quickmarch):
    Path("a").mkdir()
    for k, pixels in enumerate(smooth("u1")):
        Image.fromarray(pixels).save(f"a/{k}.jpg", progressive=k % 2)
    decoded = np.array([Image.open(f"a/{k}.jpg") for k in range(6)])
    info = quickmarch.json("info", "a")
    assert (info["dims"], info["warnings"]) == ([50, 40, 6], [])
    # Decoders may differ in the last bit.
    assert info["mean"] == pytest.approx(decoded.mean(), abs=0.05)

    turned = Image.Exif()
    turned[274] = 6
    Image.fromarray(smooth("u1")[0]).save("a.jpg", exif=turned)
    assert "turns or mirrors" in quickmarch.json("info", "a.jpg")["warnings"][0]


def test_copies_of_png_slices_in_jpeg_are_another_series(holds):
    Path("a").mkdir()
    for k, pixels in enumerate(smooth("u1")):
        Image.fromarray(pixels).save(f"a/{k}.png")
        Image.fromarray(pixels[::2]).save(f"a/{k}.bmp")
    holds(smooth("u1"), "a", warns="--series")
    holds(smooth("u1")[:, ::2], "a", "--series", "N.bmp")


@pytest.mark.parametrize("bits", [1, 4, 8])
def test_bmp_in_bits_and_in_runs(holds, bits):
    indices = smooth("u1")[0] & (2**bits - 1)
    if bits == 1:
        Image.fromarray(indices > 0).save("a.bmp")
    else:
        bmp_in_runs("a.bmp", indices, bits)
    holds(np.array(Image.open("a.bmp").convert("L"))[None], "a.bmp")


def test_a_metaimage_with_a_comment_of_two_lines(holds):
    image = SimpleITK.GetImageFromArray(SAMPLES[0])
    image.SetMetaData("0020|4000", "first line\r\nsecond line")
    SimpleITK.WriteImage(image, "a.mha")
    assert b"second line" in Path("a.mha").read_bytes()
    holds(SAMPLES[0], "a.mha")


def test_the_time_steps_of_a_vti_are_frames(holds):
    grid = vtk_image(SAMPLES[0])
    writer = vtk.vtkXMLImageDataWriter()
    writer.SetFileName("a.vti"), writer.SetInputData(grid), writer.SetNumberOfTimeSteps(2)
    writer.Start()
    for step, samples in enumerate(SAMPLES):
        grid.GetPointData().SetScalars(
            vtk_array(grid.GetPointData().GetScalars().GetName(), samples)
        )
        grid.Modified()
        writer.WriteNextTime(step)
    writer.Stop()
    assert holds(SAMPLES[0], "a.vti")["frames"] == 2
    holds(SAMPLES[1], "a.vti", "--frame", 1)


def test_samples_that_vtk_hides_are_mentioned(holds):
    grid = vtk_image(SAMPLES[0])
    grid.GetPointData().AddArray(vtk_array("vtkValidPointMask", spike((5, 6, 7), dtype="i1")))
    pyvista.wrap(grid).save("a.vti")
    holds(SAMPLES[0], "a.vti", warns="hidden or invalid")


def test_a_map_that_does_not_count_the_intervals_of_its_cell(holds):
    mrc("a.mrc", SAMPLES[0], mx=0, my=0, cella=(14, 18, 20))
    holds(SAMPLES[0], "a.mrc", matrix=np.diag([2, 3, 4, 1])[:3])


def test_a_piece_outside_the_folder_of_a_pvti_is_refused(quickmarch, holds):
    Path("set").mkdir()
    pyvista.wrap(vtk_image(SAMPLES[0])).save("piece.vti")
    piece = '<Piece Extent="0 6 0 5 0 4" Source="../piece.vti"/>'
    Path("set/a.pvti").write_text(
        f'<VTKFile type="PImageData"><PImageData>{piece}</PImageData></VTKFile>'
    )
    quickmarch.refuses(1, "info", "set/a.pvti", says=["--allow-outside"])
    holds(SAMPLES[0], "set/a.pvti", "--allow-outside")


@pytest.mark.parametrize("kind", ["vtr", "vtk", "zarr"])
@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("uneven", [[0, 1, 5], [5, 1, 0]], ids=["rising", "falling"])
def test_a_spike_on_an_uneven_grid(quickmarch, kind, axis, uneven):
    coordinates = [np.array(uneven if n == axis else [0, 1, 2], float) for n in range(3)]
    if kind == "zarr":
        array = xarray.DataArray(
            spike(), dict(zip("zyx", coordinates[::-1], strict=True)), name="a"
        )
        array.to_zarr("a.zarr", consolidated=False)
    else:
        grid = pyvista.RectilinearGrid(*coordinates)
        grid["a"] = spike().ravel()
        grid.save(f"a.{kind}")
    found = quickmarch.surface(f"a.{kind}", "--iso", 0.5)
    assert found["bounds"] == [[0.5] * 3, [3 if n == axis else 1.5 for n in range(3)]]
    assert found["solid"]
    assert found["volume"] == pytest.approx(2.5 / 6)


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--crop", "1:,2:7,:"],
        ["--step", 2],
        ["--step", 2, "--crop", "1:,2:7,:"],
        ["--memory", "32M"],
        ["--method", "mt6"],
        ["--backend", "reference"],
    ],
    ids=str,
)
def test_a_plane_on_an_uneven_grid_is_exact(quickmarch, options):
    rng = np.random.default_rng(0)
    grid = pyvista.RectilinearGrid(*np.cumsum(rng.uniform(0.2, 2, (3, 9)), 1))
    normal = np.array([2, 3, 6]) / 7
    grid["a"] = grid.points @ normal
    grid.save("a.vtr")
    quickmarch.text("mesh", "a.vtr", "--iso", 9, "-o", "a.vtp", *options)
    mesh = pyvista.read("a.vtp")
    # A vertex keeps 1/1024 of a cell from each sample.
    np.testing.assert_allclose(mesh.points @ normal, 9, atol=4e-3)
    assert np.median(np.abs(mesh.points @ normal - 9)) < 2e-6
    if "mt6" not in options:
        np.testing.assert_allclose(mesh.point_normals @ normal, -1, atol=1e-4)


def test_thin_cells_far_from_the_origin_give_a_solid_or_a_warning(quickmarch):
    for thinnest, is_too_thin in [(0.02, False), (0.001, True)]:
        grid = pyvista.RectilinearGrid(*[1000 + np.cumsum(np.geomspace(thinnest, 9, 12))] * 3)
        grid["a"] = np.random.default_rng(0).integers(-1, 2, grid.n_points)
        grid.save("a.vtr")
        result = quickmarch.run("mesh", "a.vtr", "--iso", 0, "--close", "-o", "a.stl")
        assert ("--center" in result.stderr) == is_too_thin
        assert is_too_thin or quickmarch.json("check", "a.stl")["solid"]


def test_contours_and_origins_follow_an_uneven_grid(quickmarch):
    grid = pyvista.RectilinearGrid([0, 1, 5.0], [0, 3, 4.0], [0, 1, 2.0])
    grid["a"] = spike().ravel()
    grid.save("a.vtr")
    found = quickmarch.json("contour", "a.vtr", "--slice", "z=1", "--iso", 0.5, "-o", "a.json")
    points = np.array(found["contours"][0]["points"])
    np.testing.assert_allclose([points.min(0), points.max(0)], [[0.5, 1.5], [3, 3.5]])
    moved = quickmarch.surface("a.vtr", "--origin", "10,0,0")
    assert moved["bounds"] == [[10.5, 1.5, 0.5], [13, 3.5, 1.5]]
    assert quickmarch.surface("a.vtr", "--spacing", 1)["volume"] == pytest.approx(1 / 6)
    assert quickmarch.json("info", "a.vtr")["uneven_xy"] == [[0, 0.4, 2], [0, 1.5, 2]]


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("key", ["_FillValue", "missing_value", "valid_max"])
def test_a_missing_value_of_zarr_is_outside_and_no_part_of_the_range(quickmarch, version, key):
    samples = spike((4, 5, 6), dtype="i2") * 10
    samples[1, 1, 2] = samples[3] = 32767
    scale = 1 if key == "valid_max" else 0.1
    attributes = {"scale_factor": scale, key: 32766 if key == "valid_max" else 32767}
    zarr.create_array("a.zarr", data=samples, attributes=attributes, zarr_format=version)
    info = quickmarch.json("info", "a.zarr")
    assert (info["min"], info["max"]) == (0, 10 * scale)
    assert quickmarch.surface("a.zarr")["volume"] == pytest.approx(1 / 6)
    quickmarch.text("mesh", "a.zarr", "--memory", "32M", "-o", "streamed.ply")
    assert Path("out.ply").read_bytes() == Path("streamed.ply").read_bytes()


@pytest.mark.parametrize("dtype", ["u1", "i2", "i4", "i8", "f2", "f4", "f8"])
def test_missing_values_are_found_anywhere_in_a_large_array(quickmarch, dtype):
    samples = noise("u1", (40, 90, 100), most=100).astype(dtype)
    samples[-1, -1, -1] = samples[20, 3, 4] = 111
    zarr.create_array("a.zarr", data=samples, chunks=(8, 32, 32), attributes={"_FillValue": 111})
    info = quickmarch.json("info", "a.zarr")
    assert info["max"] == 100
    assert info["mean"] == pytest.approx(samples[samples != 111].mean(dtype=float), rel=1e-12)


@pytest.mark.parametrize("declared", [{}, {"_FillValue": 255}])
def test_labels_keep_their_zeros_and_their_type(quickmarch, holds, declared):
    attributes = {"_ARRAY_DIMENSIONS": ["z", "y", "x"], **declared}
    labels = noise("u1", most=3)
    zarr.create_array("a.zarr", data=labels, fill_value=0, attributes=attributes, zarr_format=2)
    assert holds(labels, "a.zarr")["dtype"] == "u8"


def test_labels_with_missing_samples(quickmarch):
    labels = spike((4, 5, 6), dtype="u1") * 7
    labels[3] = 255
    zarr.create_array("a.zarr", data=labels, attributes={"_FillValue": 255})
    found = quickmarch.json("mesh", "a.zarr", "--labels", "all", "-o", "{}.ply")
    assert [mesh["output"] for mesh in found["meshes"]] == ["7.ply"]


def test_the_no_data_value_of_a_geotiff_does_not_set_the_level(quickmarch):
    heights = spike((1, 5, 6), (0, 2, 2), "i2")[0] * 100
    heights[4] = -9999
    tifffile.imwrite("a.tif", heights, extratags=[(42113, "s", 0, "-9999")])
    info = quickmarch.json("info", "a.tif")
    assert (info["min"], info["otsu"]) == (0, 50)


def test_a_sparse_mask_is_within_the_limits(quickmarch):
    mask = zarr.create_array("a.zarr", shape=(512,) * 3, dtype="u2", chunks=(64,) * 3)
    mask[240:272, 240:272, 240:272] = np.linalg.norm(np.indices((32,) * 3) - 16, axis=0) <= 10
    found = quickmarch.surface("a.zarr", "--iso", 0.5)
    assert found["volume"] == pytest.approx(4 / 3 * np.pi * 1000, rel=0.03)

    metadata = json.loads(Path("a.zarr/zarr.json").read_text())
    Path("a.zarr/zarr.json").write_text(json.dumps(metadata | {"shape": [20000] * 3}))
    quickmarch.refuses(1, "info", "a.zarr", says=["past the limit of 16 GiB"])
