"""Handing freed memory back to the system, so that it does not count against Psi4's setting. Only glibc needs it."""

import ctypes

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def trim() -> None:
    """An SCF leaves hundreds of MB of free heap, while large arrays get new pages."""
    if release := getattr(ctypes.CDLL(None), "malloc_trim", None):
        release(0)


def keep_small() -> None:
    """From now on, keep arrays over 2 MB off the heap. Those up to 32 MB would leave some 400 MB of holes in it."""
    if option := getattr(ctypes.CDLL(None), "mallopt", None):
        option(_M_MMAP_THRESHOLD, 2**21)
        option(_M_TRIM_THRESHOLD, 2**25)
