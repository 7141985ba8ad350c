"""Arrays on an NVIDIA GPU, by the CUDA array interface or by DLPack, and meshes that stay there."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from . import _arguments, _native
from ._mesh import Mesh, of_blocks

if TYPE_CHECKING:
    from ._native import DeviceLayout

# DLPack's numbers for device memory and for managed memory, and for its kinds of number.
ON_CUDA = (2, 13)
KINDS = {0: "i", 1: "u", 2: "f", 6: "b"}
DEFAULT_STREAM = 1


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


def describe(source: Any) -> tuple[object, DeviceLayout] | None:
    """The object that owns a GPU array's memory, and its layout. None if it is not on a GPU."""
    source = _arguments.plain(source)
    interface = getattr(source, "__cuda_array_interface__", None)
    # PyTorch's interface names no stream, so only DLPack waits for its pending work.
    names_stream = interface is not None and "stream" in interface
    if not names_stream and _has_dlpack_on_cuda(source):
        try:
            return _by_dlpack(source)
        except BufferError as error:
            # PyTorch exports from its current device only.
            if interface is None:
                raise TypeError(f"the array cannot be read on its GPU: {error}") from error
    return None if interface is None else (source, _by_interface(interface))


def _has_dlpack_on_cuda(source: Any) -> bool:
    return hasattr(source, "__dlpack_device__") and source.__dlpack_device__()[0] in ON_CUDA


def _by_interface(interface: dict[str, Any]) -> DeviceLayout:
    order, kind, *digits = interface["typestr"]
    if interface.get("mask") is not None or order == ">" or kind not in "biuf":
        raise TypeError(f"a CUDA array of {interface['typestr']}, or with a mask, cannot be meshed")
    address = interface["data"][0]
    size = int("".join(digits))
    shape = interface["shape"]
    strides = _strides(shape, size, interface.get("strides"))
    return address, kind, size, shape, strides, interface.get("stream") or DEFAULT_STREAM


def _by_dlpack(source: Any) -> tuple[object, DeviceLayout]:
    # The array's library makes this stream wait for its work. The capsule frees the tensor.
    capsule = source.__dlpack__(stream=DEFAULT_STREAM)
    unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    tensor = Tensor.from_address(
        unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, b"dltensor")
    )
    if tensor.code not in KINDS or tensor.lanes != 1 or tensor.bits % 8:
        raise TypeError(f"DLPack's type {tensor.code}, of {tensor.bits} bits, cannot be meshed")
    address = (tensor.data or 0) + tensor.byte_offset
    size = tensor.bits // 8
    shape = tensor.shape[: tensor.ndim]
    given = [size * step for step in tensor.strides[: tensor.ndim]] if tensor.strides else None
    strides = _strides(shape, size, given)
    return capsule, (address, KINDS[tensor.code], size, shape, strides, DEFAULT_STREAM)


def _strides(shape: Sequence[int], size: int, given: Sequence[int] | None) -> Sequence[int]:
    """The strides in bytes. An array that gives none is in C order."""
    if len(shape) != 3:
        raise ValueError(f"the array must have 3 axes, but its shape is {tuple(shape)}")
    return given or [size * math.prod(shape[axis + 1 :]) for axis in range(3)]


class DeviceArray:
    """An array of three columns on the GPU, for `cupy.asarray` or `torch.as_tensor`."""

    def __init__(self, owner: object, address: int, rows: int, typestr: str) -> None:
        self._owner = owner
        self.shape = rows, 3
        self.__cuda_array_interface__ = {
            "version": 3,
            "shape": self.shape,
            "typestr": typestr,
            "data": (address if rows else 0, False),
            "strides": None,
            "stream": None,
        }

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<quickmarch.DeviceArray of shape {self.shape}>"


class DeviceMesh:
    """A complete mesh on the GPU. It keeps the array that it was made from alive."""

    vertices: DeviceArray
    faces: DeviceArray
    normals: DeviceArray | None

    def __init__(self, native: _native.DeviceMesh) -> None:
        self._native = native
        vertices, faces, normals = native.arrays()
        self.vertices = DeviceArray(native, *(vertices or (0, 0)), "<f4")
        self.faces = DeviceArray(native, *(faces or (0, 0)), "<u4")
        self.normals = None if normals is None else DeviceArray(native, *normals, "<f4")

    def to_host(self) -> Mesh:
        return of_blocks(self._native.download())

    def __reduce__(self) -> tuple[Any, ...]:
        """It is pickled as the mesh on the host."""
        return self.to_host().__reduce__()

    def __repr__(self) -> str:
        return f"<quickmarch.DeviceMesh: {len(self.faces):,} triangles>"
