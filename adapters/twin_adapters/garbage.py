"""Keeps the garbage collector out of the way of a stream of events, and freed memory out of the process."""

import ctypes
import gc
import platform
from collections.abc import Iterator
from contextlib import contextmanager

_ALLOCATIONS_PER_COLLECTION = 100_000
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_LARGE_BYTES, _SPARE_BYTES = 1 << 20, 8 << 20
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


@contextmanager
def rare_collections() -> Iterator[None]:
    """Events die young and in no cycle, so collecting after every few hundred allocations only wastes time."""
    usual = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def return_free_pages() -> None:
    """Gives the system what glibc holds free between blocks that are in use."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)


def return_large_blocks() -> None:
    """Otherwise glibc keeps, for each thread, as much memory as its largest simulation has ever taken."""
    if _GLIBC:
        _GLIBC.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        _GLIBC.mallopt(_M_TRIM_THRESHOLD, _SPARE_BYTES)
