"""Reading the DLPack capsules of other libraries."""

from __future__ import annotations

import ctypes
from typing import Any

# DLPack's numbers for device memory and for managed memory, and for its kinds of number.
CUDA = 2
ON_CUDA = (CUDA, 13)
UNSIGNED = 1
BFLOAT = 4
KINDS = {0: "i", UNSIGNED: "u", 2: "f", BFLOAT: "B", 6: "b"}


class Tensor(ctypes.Structure):
    _fields_ = (
        ("data", ctypes.c_void_p),
        ("device", ctypes.c_int32 * 2),
        ("ndim", ctypes.c_int32),
        ("code", ctypes.c_uint8),
        ("bits", ctypes.c_uint8),
        ("lanes", ctypes.c_uint16),
        ("shape", ctypes.POINTER(ctypes.c_int64)),
        ("strides", ctypes.POINTER(ctypes.c_int64)),
        ("byte_offset", ctypes.c_uint64),
    )


def tensor_in(capsule: object) -> Tensor:
    """It lives as long as the capsule."""
    unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return Tensor.from_address(
        unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, b"dltensor")
    )


class BfloatBits:
    """Shows an array of bfloat16, which NumPy refuses, as one of uint16."""

    def __init__(self, source: Any) -> None:
        self._source = source

    def __dlpack_device__(self) -> Any:
        return self._source.__dlpack_device__()

    def __dlpack__(self, **_: object) -> Any:
        capsule = self._source.__dlpack__()
        tensor = tensor_in(capsule)
        if (tensor.code, tensor.bits) != (BFLOAT, 16):
            raise BufferError("it does not hold bfloat16")
        tensor.code = UNSIGNED
        return capsule
