"""Watching and cancelling calls."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias

Callback: TypeAlias = Callable[[str, float | None], object]

_CALLBACK: ContextVar[Callback | None] = ContextVar("quickmarch.progress", default=None)


@contextmanager
def progress(callback: Callback) -> Iterator[None]:
    """Reports the progress of the calls that this thread makes within the `with` block.

    While a call works, `callback(activity, fraction)` is called on this thread about 20 times a
    second. `activity` is a word such as "meshing" or "smoothing". `fraction` is the share of that
    activity that is done, from 0 to 1, or None if it is not known.

    An exception from the callback cancels the call, which then raises that exception.
    """
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    token = _CALLBACK.set(callback)
    try:
        yield
    finally:
        _CALLBACK.reset(token)


def caller() -> tuple[bool, Callback | None]:
    """For the native module: whether this is the main thread, and the callback that applies."""
    return threading.get_ident() == threading.main_thread().ident, _CALLBACK.get()
