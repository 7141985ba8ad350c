"""The installed package, as a user has it. Each test runs in a folder of its own."""

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def noise():
    return np.random.default_rng(0).random((9, 10, 11), np.float32)


@pytest.fixture
def spike():
    samples = np.zeros((4, 5, 6))
    samples[1, 2, 3] = 1
    return samples


def canonical(mesh):
    """The bits of its vertices and normals, and its triangles, whatever their order."""
    rows = mesh.vertices if mesh.normals is None else np.c_[mesh.vertices, mesh.normals]
    order = np.lexsort(rows.T)
    faces = np.argsort(order)[mesh.faces]
    faces = np.take_along_axis(faces, (faces.argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    return rows[order].tobytes(), faces[np.lexsort(faces.T)].tobytes()


@pytest.fixture
def same():
    def same(ours, theirs):
        assert len(ours.faces) == len(theirs.faces) > 0
        assert canonical(ours) == canonical(theirs)

    return same
