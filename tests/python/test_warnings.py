"""What a formula, a contour or a file would get wrong in silence."""

import io
import zipfile

import numpy as np
import pytest

import quickmarch

pytestmark = pytest.mark.filterwarnings("error")


def test_a_pole_gives_a_warning_and_roots_only_leaves_its_wall_out():
    with pytest.warns(UserWarning, match="jump past the level.*roots_only=True") as caught:
        whole = quickmarch.extract_formula("1/x = z", bounds=(-2, 2), resolution=32)
    assert caught[0].filename == __file__
    roots = quickmarch.extract_formula("1/x = z", bounds=(-2, 2), resolution=32, roots_only=True)
    assert np.abs(whole.vertices[:, 0]).min() < 0.1 < 0.49 < np.abs(roots.vertices[:, 0]).min()
    with pytest.warns(UserWarning, match=r"write cbrt\(x\)\^2"):
        quickmarch.extract_formula("x^(2/3) = z", resolution=8, roots_only=True)


def test_contours_round_a_hole_name_the_mask_that_leaves_them_out():
    image = np.indices((20, 16))[0].astype(float)
    image[12:15, 6:9] = np.nan
    with pytest.warns(UserWarning, match=r"mask=~numpy.isnan\(image\)"):
        assert len(quickmarch.contours(image, 5.5)) == 2
    [line] = quickmarch.contours(image, 5.5, mask=~np.isnan(image))
    assert set(line[:, 0]) == {5.5}


def test_3mf_welds_what_that_closes_and_calls_the_rest_a_surface(spike):
    def model(mesh, target):
        mesh.save(target, **({} if isinstance(target, str) else {"format": "3mf"}))
        return zipfile.ZipFile(target).read("3D/3dmodel.model")

    closed = quickmarch.extract(spike, 0.5)
    soup = quickmarch.Mesh(
        closed.vertices[closed.faces].reshape(-1, 3), np.arange(24).reshape(8, 3)
    )
    text = model(soup, "a.3mf")
    assert (b'type="model"' in text, text.count(b"<vertex ")) == (True, 6)
    for faces in closed.faces[1:], np.r_[closed.faces, closed.faces]:
        for target in "a.3mf", io.BytesIO():
            with pytest.warns(UserWarning, match="written as a surface"):
                assert b'type="surface"' in model(quickmarch.Mesh(closed.vertices, faces), target)
