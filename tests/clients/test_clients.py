"""Arrays from NVIDIA's own bindings and from Numba. `scripts/test clients` runs these."""

import gc

import numpy as np
import pytest
from cuda.bindings import driver
from numba import cuda

import quickmarch

SAMPLES = np.random.default_rng(0).random((9, 10, 11), np.float32)
EXPECTED = quickmarch.extract(SAMPLES, 0.5)


def checked(results):
    status, *values = results
    assert status == driver.CUresult.CUDA_SUCCESS
    return values[0] if values else None


class Buffer:
    def __init__(self, address, stream):
        where = {"data": (int(address), False), "stream": int(stream)}
        self.__cuda_array_interface__ = SAMPLES.__array_interface__ | where


@pytest.mark.parametrize("is_pooled", [False, True])
def test_a_context_a_stream_and_a_buffer_of_cuda_bindings(is_pooled):
    checked(driver.cuInit(0))
    device = checked(driver.cuDeviceGet(0))
    context = checked(driver.cuDevicePrimaryCtxRetain(device))
    checked(driver.cuCtxPushCurrent(context))
    stream = checked(driver.cuStreamCreate(driver.CUstream_flags.CU_STREAM_NON_BLOCKING))
    size = SAMPLES.nbytes
    address = checked(
        driver.cuMemAllocAsync(size, stream) if is_pooled else driver.cuMemAlloc(size)
    )
    checked(driver.cuMemcpyHtoDAsync(address, SAMPLES.ctypes.data, size, stream))

    mesh = quickmarch.extract(Buffer(address, stream), 0.5, on_device=True)

    checked(driver.cuMemFreeAsync(address, stream) if is_pooled else driver.cuMemFree(address))
    checked(driver.cuStreamDestroy(stream))
    assert int(checked(driver.cuCtxGetCurrent())) == int(context)
    faces = np.empty(mesh.faces.shape, np.uint32)
    on_device = mesh.faces.__cuda_array_interface__["data"][0]
    checked(driver.cuMemcpyDtoH(faces.ctypes.data, on_device, faces.nbytes))
    checked(driver.cuCtxPopCurrent())
    checked(driver.cuDevicePrimaryCtxRelease(device))
    assert np.array_equal(faces, EXPECTED.faces)
    assert np.array_equal(mesh.to_host().vertices, EXPECTED.vertices)


def exchange_with_numba():
    stream = cuda.stream()
    samples = cuda.to_device(SAMPLES, stream=stream)
    mesh = quickmarch.extract(samples, 0.5, on_device=True)
    assert np.array_equal(cuda.as_cuda_array(mesh.vertices).copy_to_host(), EXPECTED.vertices)

    out = [cuda.device_array((4000, 3), kind, stream=stream) for kind in ("f4", "u4", "f4")]
    count = len(quickmarch.extract(samples, 0.5, on_device=True, out=out).faces)
    assert np.array_equal(out[1][:count].copy_to_host(), EXPECTED.faces)


def test_numba_gives_and_takes_arrays():
    exchange_with_numba()
    gc.collect()
    # Numba puts off freeing, and the simulator reports what is left at exit.
    cuda.current_context().reset()
