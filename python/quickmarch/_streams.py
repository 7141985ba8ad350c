"""Binary file objects, in the places where a path is taken."""

from __future__ import annotations

import io
import os
from typing import Any, Protocol

from ._arguments import Path


class Readable(Protocol):
    def read(self) -> bytes: ...


class Writable(Protocol):
    def write(self, data: bytes, /) -> int | None: ...


def _name(file: object, method: str) -> str:
    """What stands for a file object in messages. Fails unless it is binary and has the method."""
    if not hasattr(file, method):
        raise TypeError(f"expected a path or a binary file object, not {type(file).__name__}")
    if isinstance(file, io.TextIOBase):
        raise TypeError(f"the file is open as text; open it with mode '{method[0]}b'")
    name = getattr(file, "name", None)
    return os.fsdecode(name) if isinstance(name, str | os.PathLike) else "<file object>"


def source(file: Path | Readable) -> tuple[Path, bytes | None]:
    """A path and None, or a file object's name and the rest of its bytes."""
    if isinstance(file, str | os.PathLike):
        return file, None
    name = _name(file, "read")
    data: object = file.read()
    if not isinstance(data, bytes | bytearray | memoryview):
        raise TypeError(f"{name}: read() must give bytes, not {type(data).__name__}")
    return name, bytes(data)


def output_name(file: Writable, format: str | None) -> str:
    """A name for the file object that ends in the extension of its format."""
    name = _name(file, "write")
    if format is None:
        if not os.path.splitext(name)[1]:
            raise ValueError(f"{name} has no extension to tell its format; give format=, as 'ply'")
        return name
    extension = "." + format.removeprefix(".")
    return name if name.lower().endswith(extension.lower()) else name + extension


def write_all(file: Writable, block: Any) -> None:
    """Writes in pieces, and goes on after the short writes that an unbuffered file may make."""
    rest = memoryview(block)
    while rest:
        piece = bytes(rest[: 4 << 20])
        count = file.write(piece)
        if count == 0 or (count is None and isinstance(file, io.RawIOBase)):
            raise BlockingIOError("the file object takes no more bytes")
        rest = rest[len(piece) if count is None else count :]
