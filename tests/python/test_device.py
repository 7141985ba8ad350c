"""Arrays on a GPU, put there through the driver itself."""

import ctypes
import gc
import json
import os
import pickle
from ctypes import byref, c_size_t, c_uint64, c_void_p

import numpy as np
import pytest

import quickmarch

pytestmark = pytest.mark.skipif(
    not os.environ.get("QUICKMARCH_TEST_CUDA"), reason="QUICKMARCH_TEST_CUDA is not set"
)
simulated = pytest.mark.skipif(not os.environ.get("CUDA_SIM"), reason="needs scripts/with-cuda-sim")


class Driver:
    def __init__(self):
        self.library = ctypes.CDLL("libcuda.so.1")
        self.arrays = []
        self.context = c_void_p()
        self.stream = c_void_p()
        self.Init(0)
        self.DevicePrimaryCtxRetain(byref(self.context), 0)
        self.CtxPushCurrent_v2(self.context)
        self.StreamCreate(byref(self.stream), 1)

    def __getattr__(self, name):
        def call(*arguments):
            assert getattr(self.library, f"cu{name}")(*arguments) == 0, name

        return call

    def upload(self, samples, view=lambda samples: samples):
        """The copy is only queued, so that whoever reads it from another stream reads too early."""
        address = c_uint64()
        self.MemAlloc_v2(byref(address), c_size_t(samples.nbytes))
        self.arrays.append((address, samples))
        self.MemcpyHtoDAsync_v2(
            address, c_void_p(samples.ctypes.data), c_size_t(samples.nbytes), self.stream
        )
        seen = view(samples)
        data = address.value + seen.ctypes.data - samples.ctypes.data, False
        return OnGpu(seen.__array_interface__ | {"data": data, "stream": self.stream.value})

    def download(self, array):
        interface = array.__cuda_array_interface__
        host = np.empty(interface["shape"], interface["typestr"])
        self.MemcpyDtoHAsync_v2(
            c_void_p(host.ctypes.data),
            c_uint64(interface["data"][0]),
            c_size_t(host.nbytes),
            self.stream,
        )
        self.StreamSynchronize(self.stream)
        return host

    def report(self):
        text = ctypes.create_string_buffer(1 << 16)
        self.library.cuSimReport(text, c_size_t(len(text)))
        return json.loads(text.value)


class OnGpu:
    def __init__(self, interface):
        self.__cuda_array_interface__ = interface


@pytest.fixture
def driver():
    driver = Driver()
    yield driver
    gc.collect()
    driver.StreamSynchronize(driver.stream)
    for address, _ in driver.arrays:
        driver.MemFree_v2(address)
    driver.StreamDestroy_v2(driver.stream)
    driver.CtxPopCurrent_v2(byref(c_void_p()))


@pytest.mark.parametrize(
    "view", [lambda a: a, lambda a: a.T, lambda a: a[::-1, 1::2]], ids=["c", "f", "strided"]
)
@pytest.mark.parametrize("dtype", ["u1", "f4"])
def test_the_mesh_is_that_of_the_host(same, driver, noise, dtype, view):
    samples = (200 * noise).astype(dtype)
    options = {"spacing": (1, 2, 3), "close": True}
    same(
        quickmarch.extract(driver.upload(samples, view), 99.5, **options),
        quickmarch.extract(view(samples), 99.5, **options),
    )


@simulated
def test_neither_samples_nor_mesh_pass_through_the_host(same, driver):
    samples = np.random.default_rng(0).random((40, 40, 40), np.float32)
    array = driver.upload(samples)
    driver.library.cuSimReset()
    mesh = quickmarch.extract(array, 0.99, on_device=True)
    report = driver.report()
    assert report["launches"] > 0
    assert report["bytes_to_device"] + report["bytes_to_host"] < samples.nbytes / 20
    vertices, faces, normals = map(driver.download, (mesh.vertices, mesh.faces, mesh.normals))
    same(quickmarch.Mesh(vertices, faces, normals), quickmarch.extract(samples, 0.99))
    same(pickle.loads(pickle.dumps(mesh)), mesh.to_host())


class ByDlpack:
    def __init__(self, driver, samples):
        self.driver = driver
        self.samples = samples
        self.interface = driver.upload(samples, np.transpose).__cuda_array_interface__

    def __dlpack_device__(self):
        return 2, 0

    def __dlpack__(self, stream):
        """NumPy's own capsule, with its address and its device changed."""
        assert stream == 1
        self.driver.StreamSynchronize(self.driver.stream)
        capsule = self.samples.T.__dlpack__()
        unwrap = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, ctypes.c_char_p)
        tensor = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, b"dltensor")
        (c_uint64 * 2).from_address(tensor)[:] = self.interface["data"][0], 2
        return capsule


class WithoutStream(ByDlpack):
    """Like a tensor of PyTorch, whose interface is of version 2."""

    @property
    def __cuda_array_interface__(self):
        return {key: value for key, value in self.interface.items() if key != "stream"}


class OnAnotherDevice(WithoutStream):
    def __dlpack__(self, stream):
        self.driver.StreamSynchronize(self.driver.stream)
        raise BufferError("not on the current device")


@pytest.mark.parametrize("kind", [ByDlpack, WithoutStream, OnAnotherDevice])
def test_dlpack_waits_for_the_arrays_own_stream(same, driver, noise, kind):
    same(quickmarch.extract(kind(driver, noise), 0.5), quickmarch.extract(noise.T, 0.5))


def test_masks_no_surface_and_wrong_arrays(same, driver, noise):
    array = driver.upload(noise)
    mask = noise > 0.05
    for given in (mask, driver.upload(mask)):
        same(quickmarch.extract(array, 0.5, mask=given), quickmarch.extract(noise, 0.5, mask=mask))
    assert quickmarch.extract(array, 2, on_device=True).faces.shape == (0, 3)
    for change, error, words in [
        ({"shape": (90, 10, 11)}, ValueError, "span bytes"),
        ({"data": (noise.ctypes.data, False)}, ValueError, "not in the memory of a CUDA device"),
        ({"shape": (990,)}, ValueError, "3 axes"),
        ({"typestr": "<c8"}, TypeError, "c8"),
    ]:
        with pytest.raises(error, match=words):
            quickmarch.extract(OnGpu(array.__cuda_array_interface__ | change), 0.5)
    with pytest.raises(ValueError, match="cuda can"):
        quickmarch.extract(array, 0.5, backend="cpu")
