"""Runs plain.cu on the simulated CUDA driver, and reads its counters."""

import ctypes
import json
import tempfile
from ctypes import byref, c_float, c_int, c_size_t, c_uint, c_uint64, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import ptx
from cases import Case

THREADS = 256


@cache
def compiled() -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        ptx.run_build_script(Path(folder), nvcc=False)
        return ptx.compile_module([Path(folder, "cases.cuh")], Path(__file__).with_suffix(".cu"))


def counters(case: Case, triangles: int) -> Any:
    """The case is a cube of f32 samples, whose surface has that many triangles."""
    driver = ctypes.CDLL("libcuda.so.1")

    def call(name: str, *arguments: object) -> None:
        if status := driver[name](*arguments):
            raise SystemExit(f"{name} gave error {status}")

    context = c_void_p()
    module = c_void_p()
    kernel = c_void_p()
    call("cuInit", 0)
    call("cuDevicePrimaryCtxRetain", byref(context), 0)
    call("cuCtxSetCurrent", context)
    call("cuModuleLoadData", byref(module), compiled())
    call("cuModuleGetFunction", byref(kernel), module, b"plain")
    driver.cuSimReset()

    sizes = case.samples.nbytes, 36 * triangles, 36 * triangles, 4
    samples, positions, normals, counter = memory = [c_uint64() for _ in sizes]
    for address, size in zip(memory, sizes, strict=True):
        call("cuMemAlloc_v2", byref(address), c_size_t(size))
    call("cuMemcpyHtoD_v2", samples, c_void_p(case.samples.ctypes.data), c_size_t(sizes[0]))
    call("cuMemsetD8_v2", counter, 0, c_size_t(4))

    side = case.dims[0]
    values: list[Any] = [samples, c_int(side), c_float(case.level), positions, normals, counter]
    pointers = (c_void_p * len(values))(*map(ctypes.addressof, values))
    blocks = -((side - 1) ** 3 // -THREADS)
    call("cuLaunchKernel", kernel, blocks, 1, 1, THREADS, 1, 1, 0, None, pointers, None)
    made = c_uint()
    call("cuMemcpyDtoH_v2", byref(made), counter, c_size_t(4))
    if made.value != triangles:
        raise SystemExit(f"{case.name}: the plain kernel made {made.value} triangles")

    text = ctypes.create_string_buffer(1 << 16)
    driver.cuSimReport(text, c_size_t(len(text)))
    for address in memory:
        call("cuMemFree_v2", address)
    call("cuModuleUnload", module)
    call("cuDevicePrimaryCtxRelease_v2", 0)
    return json.loads(text.value)
