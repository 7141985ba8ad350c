"""`read` on the images of ITK, whose package is too large for the usual tests."""

import itk
import numpy as np
import pytest

import quickmarch


@pytest.mark.parametrize("channels", [(), (3,)], ids=["scalars", "vectors"])
def test_an_image_of_itk_is_where_itk_puts_it(channels):
    samples = np.random.default_rng(0).normal(size=(5, 6, 7, *channels)).astype("f4")
    image = itk.image_from_array(samples, is_vector=bool(channels))
    image.SetSpacing((0.3, 0.4, 2))
    image.SetOrigin((10, -20, 30))
    image.SetDirection(itk.matrix_from_array(np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]])))
    region = image.GetBufferedRegion()
    region.SetIndex((1, 2, 3))
    image.SetRegions(region)

    volume = quickmarch.read(image, frame=2 if channels else None)
    np.testing.assert_array_equal(volume.samples.T, samples[..., 2] if channels else samples)
    expected = image.TransformIndexToPhysicalPoint((1 + 6, 2 + 5, 3 + 4))
    np.testing.assert_allclose((volume.index_to_world @ (6, 5, 4, 1))[:3], tuple(expected))
    assert volume.anatomy == "LPS"
