"""Arrays on an NVIDIA GPU, by the CUDA array interface or by DLPack, and meshes that stay there."""

from __future__ import annotations

import atexit
import math
from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _arguments, _dlpack, _native, _out
from ._mesh import Mesh, of_blocks

if TYPE_CHECKING:
    from ._native import DeviceLayout, DeviceOut

DEFAULT_STREAM = 1


class Resident(NamedTuple):
    """An array on a GPU."""

    owner: object
    """It keeps the memory."""
    address: int
    kind: str
    size: int
    shape: Sequence[int]
    strides: Sequence[int]
    """In bytes."""
    stream: int
    is_writable: bool

    def layout(self) -> DeviceLayout:
        if len(self.shape) != 3:
            raise ValueError(f"the array must have 3 axes, but its shape is {tuple(self.shape)}")
        return self.address, self.kind, self.size, self.shape, self.strides, self.stream

    def overlaps(self, other: Resident) -> bool:
        first = self._span()
        second = other._span()
        return max(first.start, second.start) < min(first.stop, second.stop)

    def _span(self) -> range:
        if 0 in self.shape:
            return range(0)
        reach = [step * (side - 1) for step, side in zip(self.strides, self.shape, strict=True)]
        before = sum(min(0, far) for far in reach)
        return range(self.address + before, self.address + sum(reach) - before + self.size)


def release_gpu_memory() -> None:
    """Frees the GPU memory that is kept from one call to the next. Meshes on a GPU keep theirs."""
    _native.release_gpus()


atexit.register(release_gpu_memory)


def describe(source: Any) -> Resident | None:
    """None if it is not on a GPU."""
    source = _arguments.plain(source)
    # PyTorch's interface names no stream and has no bfloat16, so only DLPack serves for it.
    has_dlpack = _has_dlpack_on_cuda(source)
    try:
        interface = getattr(source, "__cuda_array_interface__", None)
    except (KeyError, TypeError):
        if not has_dlpack:
            raise
        interface = None
    is_complete = interface is not None and "stream" in interface and interface["typestr"][1] != "V"
    if has_dlpack and not is_complete:
        try:
            return _by_dlpack(source)
        except BufferError as error:
            # PyTorch exports from its current device only.
            if interface is None:
                raise TypeError(f"the array cannot be read on its GPU: {error}") from error
    return None if interface is None else _by_interface(source, interface)


def _has_dlpack_on_cuda(source: Any) -> bool:
    return hasattr(source, "__dlpack_device__") and source.__dlpack_device__()[0] in _dlpack.ON_CUDA


def _by_interface(source: Any, interface: dict[str, Any]) -> Resident:
    order, kind, *digits = interface["typestr"]
    if kind == "V" and str(getattr(source, "dtype", "")).endswith("bfloat16"):
        kind = "B"
    if interface.get("mask") is not None or order == ">" or kind not in "biufB":
        raise TypeError(f"a CUDA array of {interface['typestr']}, or with a mask, cannot be meshed")
    address, is_read_only = interface["data"]
    size = int("".join(digits))
    shape = interface["shape"]
    strides = interface.get("strides") or _packed(shape, size)
    stream = interface.get("stream") or DEFAULT_STREAM
    return Resident(source, address or 0, kind, size, shape, strides, stream, not is_read_only)


def _by_dlpack(source: Any) -> Resident:
    # The array's library makes this stream wait for its work. The capsule frees the tensor.
    capsule = source.__dlpack__(stream=DEFAULT_STREAM)
    tensor = _dlpack.tensor_in(capsule)
    if tensor.code not in _dlpack.KINDS or tensor.lanes != 1 or tensor.bits % 8:
        raise TypeError(f"DLPack's type {tensor.code}, of {tensor.bits} bits, cannot be meshed")
    address = (tensor.data or 0) + tensor.byte_offset
    size = tensor.bits // 8
    shape = tensor.shape[: tensor.ndim]
    given = [size * step for step in tensor.strides[: tensor.ndim]] if tensor.strides else None
    strides = given or _packed(shape, size)
    kind = _dlpack.KINDS[tensor.code]
    return Resident(capsule, address, kind, size, shape, strides, DEFAULT_STREAM, True)


def _packed(shape: Sequence[int], size: int) -> list[int]:
    """The strides of C order."""
    return [size * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]


def outputs(out: Any, has_normals: bool, inputs: Sequence[Resident]) -> list[Resident]:
    """The caller's arrays for a mesh, checked."""
    arrays = []
    for name, given in zip(_out.NAMES, _out.arrays_in(out, has_normals), strict=False):
        if (array := describe(given)) is None:
            raise TypeError(f"the array is on a GPU, so the {name} in out must be there too")
        steps = zip(array.shape, array.strides, (12, 4), strict=False)
        is_packed = all(side <= 1 or step == packed for side, step, packed in steps)
        _out.check(name, array.kind, array.size, array.shape, array.is_writable and is_packed)
        arrays.append(array)
    pairs = [*combinations(arrays, 2), *((array, given) for array in arrays for given in inputs)]
    if any(first.overlaps(second) for first, second in pairs):
        raise _out.refuse_overlap()
    return arrays


def native_outputs(arrays: Sequence[Resident]) -> DeviceOut:
    vertices, faces, *normals = ((it.address, it.shape[0], it.stream) for it in arrays)
    return vertices, faces, normals[0] if normals else None


class DeviceArray:
    """An array of three columns on the GPU, for `cupy.asarray` or `torch.from_dlpack`."""

    def __init__(
        self, owner: object, address: int, rows: int, typestr: str, ordinal: int = 0
    ) -> None:
        self._owner = owner
        self._address = address if rows else 0
        self._kind = typestr[1]
        self._ordinal = ordinal
        self.shape = rows, 3
        self.__cuda_array_interface__ = {
            "version": 3,
            "shape": self.shape,
            "typestr": typestr,
            "data": (self._address, False),
            "strides": None,
            "stream": None,
        }

    def __dlpack_device__(self) -> tuple[int, int]:
        return _dlpack.CUDA, self._ordinal

    def __dlpack__(
        self,
        *,
        stream: int | None = None,
        max_version: tuple[int, int] | None = None,
        dl_device: tuple[int, int] | None = None,
        copy: bool | None = None,
    ) -> object:
        """The array is complete, so no stream has to wait."""
        if copy or (dl_device is not None and tuple(dl_device) != self.__dlpack_device__()):
            raise BufferError("the array is only shared on its own GPU; to_host() copies the mesh")
        is_versioned = max_version is not None and max_version[0] >= 1
        return _native.dlpack_capsule(
            self, self._address, self._ordinal, len(self), self._kind, is_versioned
        )

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"<quickmarch.DeviceArray of shape {self.shape}>"


class DeviceMesh:
    """A complete mesh on the GPU. It needs neither its source array nor that array's stream."""

    vertices: DeviceArray
    faces: DeviceArray
    normals: DeviceArray | None

    def __init__(self, native: _native.DeviceMesh, out: Sequence[Resident] = ()) -> None:
        self._native = native
        # A mesh that is given as `out` again and again must not keep a chain of the earlier ones.
        given = [array.owner for array in out]
        self._owners = [it._owner if isinstance(it, DeviceArray) else it for it in given]
        owners = self._owners or [native] * 3
        vertices, faces, normals = native.arrays()
        ordinal = native.ordinal
        self.vertices = DeviceArray(owners[0], *(vertices or (0, 0)), "<f4", ordinal)
        self.faces = DeviceArray(owners[1], *(faces or (0, 0)), "<u4", ordinal)
        self.normals = None if normals is None else DeviceArray(owners[2], *normals, "<f4", ordinal)

    def to_host(self) -> Mesh:
        return of_blocks(self._native.download())

    def __reduce__(self) -> tuple[Any, ...]:
        """It is pickled as the mesh on the host."""
        return self.to_host().__reduce__()

    def __repr__(self) -> str:
        return f"<quickmarch.DeviceMesh: {len(self.faces):,} triangles>"
