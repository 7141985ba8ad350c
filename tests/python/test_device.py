"""Arrays on a GPU, put there through the driver itself."""

import ctypes
import gc
import json
import os
import pickle
import subprocess
import sys
import weakref
from ctypes import byref, c_size_t, c_uint64, c_void_p

import numpy as np
import pytest

import quickmarch

pytestmark = pytest.mark.skipif(
    not os.environ.get("QUICKMARCH_TEST_CUDA"), reason="QUICKMARCH_TEST_CUDA is not set"
)
simulated = pytest.mark.skipif(not os.environ.get("CUDA_SIM"), reason="needs scripts/with-cuda-sim")


class Driver:
    def __init__(self, ordinal=0):
        self.library = ctypes.CDLL("libcuda.so.1")
        self.arrays = []
        self.context = c_void_p()
        self.stream = c_void_p()
        self.Init(0)
        self.DevicePrimaryCtxRetain(byref(self.context), ordinal)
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

    def empty(self, shape, dtype):
        return self.upload(np.zeros(shape, dtype))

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

    def close(self):
        gc.collect()
        quickmarch.release_gpu_memory()
        self.StreamSynchronize(self.stream)
        for address, _ in self.arrays:
            self.MemFree_v2(address)
        self.StreamDestroy_v2(self.stream)
        self.CtxPopCurrent_v2(byref(c_void_p()))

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
    driver.close()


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


@simulated
def test_a_second_call_of_the_same_size_allocates_and_asks_nothing(driver, noise):
    array = driver.upload(noise)
    for _ in range(2):
        driver.library.cuSimReset()
        quickmarch.extract(array, 0.5, on_device=True)
    report = driver.report()
    assert report["launches"] > 0
    assert report["allocations"] == report["memory_queries"] == 0
    quickmarch.release_gpu_memory()
    assert driver.report()["live"]["allocations"] == 1


def test_the_mesh_outlives_the_arrays_stream_and_memory(same, driver, noise):
    stream = c_void_p()
    address = c_uint64()
    driver.StreamCreate(byref(stream), 1)
    driver.MemAllocAsync(byref(address), c_size_t(noise.nbytes), stream)
    driver.MemcpyHtoDAsync_v2(address, c_void_p(noise.ctypes.data), c_size_t(noise.nbytes), stream)
    array = OnGpu(noise.__array_interface__ | {"data": (address.value, 0), "stream": stream.value})
    mesh = quickmarch.extract(array, 0.5, on_device=True)
    driver.StreamDestroy_v2(stream)
    driver.MemFree_v2(address)
    watched = weakref.ref(array)
    del array
    assert watched() is None
    same(mesh.to_host(), quickmarch.extract(noise, 0.5))


def test_a_dropped_mesh_is_not_reused_while_another_stream_reads_it(driver, noise):
    array = driver.upload(noise)
    mesh = quickmarch.extract(array, 0.5, on_device=True)
    copy = driver.empty(mesh.vertices.shape, "f4")
    reader = c_void_p()
    driver.StreamSynchronize(driver.stream)
    driver.StreamCreate(byref(reader), 1)
    to, source = (c_uint64(it.__cuda_array_interface__["data"][0]) for it in (copy, mesh.vertices))
    driver.MemcpyDtoDAsync_v2(to, source, c_size_t(12 * len(mesh.vertices)), reader)
    del mesh
    quickmarch.extract(array, 0.5, on_device=True)
    driver.StreamSynchronize(reader)
    driver.StreamDestroy_v2(reader)
    assert np.array_equal(driver.download(copy), quickmarch.extract(noise, 0.5).vertices)


def test_out_is_filled_and_tells_the_size_that_it_needs(same, driver, noise):
    array = driver.upload(noise)
    expected = quickmarch.extract(noise, 0.5)
    out = [driver.empty((4000, 3), kind) for kind in ("f4", "i4", "f4")]
    mesh = quickmarch.extract(array, 0.5, on_device=True, out=out)
    same(mesh.to_host(), expected)
    assert np.array_equal(driver.download(out[1])[: len(expected.faces)], expected.faces)
    fewer = quickmarch.extract(array, 0.9, on_device=True, out=mesh)
    same(fewer.to_host(), quickmarch.extract(noise, 0.9))
    with pytest.raises(quickmarch.TooSmallError) as raised:
        quickmarch.extract(array, 0.5, on_device=True, out=fewer)
    assert (raised.value.vertices, raised.value.faces) == (
        len(expected.vertices),
        len(expected.faces),
    )

    strided = driver.upload(np.zeros((8000, 3), "f4"), lambda it: it[::2])
    for wrong, error, words in [
        (out[:2], ValueError, "vertices, faces and normals"),
        ([out[0], out[1], out[0]], ValueError, "share no memory"),
        ([out[1], out[1], out[2]], TypeError, "must be float32"),
        ([strided, *out[1:]], ValueError, "contiguous"),
        ([np.zeros((4000, 3), "f4"), *out[1:]], TypeError, "must be there too"),
    ]:
        with pytest.raises(error, match=words):
            quickmarch.extract(array, 0.5, on_device=True, out=wrong)


def in_capsule(capsule, name):
    unwrap = ctypes.PYFUNCTYPE(c_void_p, ctypes.py_object, ctypes.c_char_p)
    return unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, name)


class AsIfOnHost:
    """Lets NumPy's own reader of DLPack take a capsule. It must not touch the memory."""

    def __init__(self, array, is_versioned):
        self.array = array
        self.is_versioned = is_versioned

    def __dlpack__(self, **_):
        capsule = self.array.__dlpack__(max_version=(1, 1) if self.is_versioned else None)
        name, before = (b"dltensor_versioned", 32) if self.is_versioned else (b"dltensor", 0)
        device = (ctypes.c_int32 * 2).from_address(in_capsule(capsule, name) + before + 8)
        assert tuple(device) == self.array.__dlpack_device__() == (2, 0)
        device[0] = 1
        return capsule


@pytest.mark.parametrize("is_versioned", [False, True])
@pytest.mark.parametrize("name", ["vertices", "faces"])
def test_a_dlpack_capsule_describes_the_array_and_keeps_it(driver, noise, name, is_versioned):
    array = getattr(quickmarch.extract(driver.upload(noise), 0.5, on_device=True), name)
    interface = array.__cuda_array_interface__
    watched = weakref.ref(array)
    array.__dlpack__()
    with pytest.raises(BufferError):
        array.__dlpack__(dl_device=(1, 0))
    taken = [np.from_dlpack(AsIfOnHost(array, is_versioned))]
    del array
    seen = taken[0].__array_interface__
    is_kept = watched() is not None
    taken.clear()
    assert is_kept
    assert watched() is None
    assert seen["data"][0] == interface["data"][0]
    assert all(seen[key] == interface[key] for key in ("shape", "typestr", "strides"))


def test_bfloat16_arrives_by_dlpack(same, driver, noise):
    class Bfloat(ByDlpack):
        def __dlpack__(self, stream):
            capsule = super().__dlpack__(stream)
            ctypes.c_uint8.from_address(in_capsule(capsule, b"dltensor") + 20).value = 4
            return capsule

    bits = (noise.view("u4") >> 16).astype("u2")
    values = (bits.astype("u4") << 16).view("f4")
    same(quickmarch.extract(Bfloat(driver, bits), 0.5), quickmarch.extract(values.T, 0.5))


def in_child(program, **settings):
    """The simulator's counters for a process of its own."""
    env = {f"CUDA_SIM_{name.upper()}": value for name, value in settings.items()}
    env |= {"CUDA_SIM_REPORT": "counters.json"}
    start = (
        f"import sys; sys.path.append({os.path.dirname(__file__)!r}); from test_device import *\n"
    )
    subprocess.run([sys.executable, "-c", start + program], env=os.environ | env, check=True)
    with open("counters.json") as file:
        return json.load(file)


@simulated
def test_an_array_on_the_second_device_starts_nothing_on_the_first():
    program = """
driver = Driver(1)
mesh = quickmarch.extract(driver.upload(np.eye(4)[None] * np.ones((4, 1, 1))), 0.5, on_device=True)
assert len(mesh.faces) > 0 and mesh.faces.__dlpack_device__() == (2, 1)
del mesh
driver.close()
"""
    assert in_child(program, devices="2")["devices_started"] == 0b10


@simulated
def test_host_sources_share_the_pool_and_survive_a_reset():
    program = """
def mesh():
    return quickmarch.extract_formula("sphere(0.5)", resolution=12, backend="cuda").faces
first = mesh()
for _ in range({repeats}):
    assert np.array_equal(mesh(), first)
assert ctypes.CDLL("libcuda.so.1").cuDevicePrimaryCtxReset_v2(0) == 0
assert np.array_equal(mesh(), first)
"""
    once, often = (in_child(program.format(repeats=n)) for n in (0, 3))
    assert often["launches"] > once["launches"]
    assert all(often[name] == once[name] for name in ("allocations", "memory_queries"))


@simulated
def test_auto_warns_once_and_finishes_on_the_cpu():
    program = """
text = "sphere(0.02)" + "".join(f" + 1e-9 sin({n} x y)" for n in range(2, 32))
def mesh(backend):
    return quickmarch.extract_formula(text, resolution=340, threads=1, backend=backend)
with pytest.warns(RuntimeWarning, match="the GPU failed.*cuLaunchKernel") as caught:
    assert np.array_equal(mesh("auto").vertices, mesh("cpu").vertices)
assert len(caught) == 1
"""
    assert in_child(program, fail="launch:1")["failures_injected"] == 1
