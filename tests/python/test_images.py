"""`read` on the images of other libraries. Their geometry has generated tests in tests/command."""

import nibabel
import numpy as np
import pytest
import pyvista
import SimpleITK
import xarray

import quickmarch

SAMPLES = np.random.default_rng(0).normal(size=(5, 6, 7)).astype("f4")
TURNED = np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]])


def of_simpleitk():
    image = SimpleITK.GetImageFromArray(SAMPLES)
    image.SetSpacing((0.3, 0.4, 2))
    image.SetOrigin((10, -20, 30))
    image.SetDirection(TURNED.ravel().tolist())
    return image, "a.mha", lambda path: SimpleITK.WriteImage(image, path)


def of_nibabel():
    image = nibabel.Nifti2Image(SAMPLES.T, nibabel.affines.from_matvec(TURNED * 2, (1, 2, 3)))
    return image, "a.nii", image.to_filename


def of_xarray():
    axes = {"depth": [0, 1, 5, 6, 9.5], "lat": -np.arange(6.0), "lon": np.arange(7.0) ** 2}
    image = xarray.DataArray(SAMPLES, axes, name="a")
    return image, "a.zarr", lambda path: image.to_zarr(path, consolidated=False)


def of_pyvista():
    image = pyvista.ImageData(
        dimensions=(7, 6, 5), spacing=(1, 2, 3), origin=(4, 5, 6), direction_matrix=TURNED
    )
    image["a"] = SAMPLES.ravel()
    return image, "a.vti", image.save


each_library = pytest.mark.parametrize("make", [of_simpleitk, of_nibabel, of_xarray, of_pyvista])


@each_library
def test_an_image_gives_the_mesh_of_its_saved_file(make, tmp_path):
    image, name, save = make()
    save(tmp_path / name)
    mesh, saved = (quickmarch.extract(quickmarch.read(it), 0) for it in (image, tmp_path / name))
    np.testing.assert_array_equal(mesh.vertices, saved.vertices)
    np.testing.assert_array_equal(mesh.faces, saved.faces)


@each_library
def test_extract_uses_the_place_of_an_image_or_warns(make):
    image = make()[0]
    placed = quickmarch.extract(quickmarch.read(image), 0)
    if make in (of_nibabel, of_pyvista):
        np.testing.assert_array_equal(quickmarch.extract(image, 0).vertices, placed.vertices)
        return
    with pytest.warns(UserWarning, match=r"quickmarch\.read") as caught:
        bare = quickmarch.extract(image, 0)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(bare.vertices, quickmarch.extract(np.asarray(image), 0).vertices)


def test_the_arrays_of_a_dataset_are_series():
    array = of_xarray()[0]
    data = xarray.Dataset({"warm": array, "cold": -array})
    with pytest.raises(ValueError, match=r"(?s)series=.*warm.*cold"):
        quickmarch.read(data)
    np.testing.assert_array_equal(quickmarch.read(data, series="cold").samples, -SAMPLES.T)
    with pytest.raises(ValueError, match="series= does not apply"):
        quickmarch.read(array, series="a")


def test_an_array_is_not_copied_and_keeps_its_mask():
    masked = np.ma.masked_less(np.stack([SAMPLES, SAMPLES]), -1)
    volume = quickmarch.read(masked, axes="tzyx", frame=1)
    assert np.shares_memory(volume.samples, masked)
    np.testing.assert_array_equal(volume.samples.mask, (SAMPLES < -1).T)


def test_coordinates_place_an_array_on_an_uneven_grid():
    spike = np.pad([[[1.0]]], 1)
    volume = quickmarch.Volume.rectilinear(spike, [0, 1, 5], [5, 1, 0], [0, 1, 5])
    for center, shift in [(False, 0), (True, -2.5)]:
        points = quickmarch.extract(volume, 0.5, center=center).vertices - shift
        assert [points.min(0).tolist(), points.max(0).tolist()] == [[0.5] * 3, [3] * 3]
    with pytest.raises(ValueError, match="along y must rise or fall"):
        quickmarch.Volume.rectilinear(spike, [0, 1, 5], [0, 1, 1], [0, 1, 2])
    with pytest.raises(ValueError, match="2 coordinates were given for 3 samples along z"):
        quickmarch.Volume.rectilinear(spike, [0, 1, 5], [0, 1, 2], [0, 1])
