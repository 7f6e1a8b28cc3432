"""Grids that cannot fit are refused before any work."""

import ctypes
import math
import os
import sys
from collections.abc import Sequence

from .errors import BakeError

_BYTES_PER_CELL = {"LIQUID": 60, "SMOKE": 150}  # the least: a liquid's particles come on top
_MOST_CELLS = 2**31 - 1
_MOST_ALONG_A_SIDE = 8192  # beyond it, float32 positions are too coarse


def physical_memory() -> int:
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        found = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes))
        return kilobytes.value * 1024 if found else sys.maxsize
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def least_memory(kind: str, cells: Sequence[int]) -> int:
    """In bytes."""
    return math.prod(size + 2 for size in cells) * _BYTES_PER_CELL[kind]


def check_grid(domain: str, kind: str, cells: Sequence[int]) -> None:
    count, memory = math.prod(size + 2 for size in cells), physical_memory()
    fits = min(memory // _BYTES_PER_CELL[kind], _MOST_CELLS)
    if count > fits or max(cells) > _MOST_ALONG_A_SIDE:
        suggestion = min(int(0.9 * max(cells) * (fits / count) ** (1 / 3)), _MOST_ALONG_A_SIDE)
        raise BakeError(
            f'"{domain}" at resolution {max(cells)} needs at least '
            f"{least_memory(kind, cells) / 2**30:,.1f} GiB of memory. "
            f"This computer has {memory / 2**30:.1f} GiB, and the highest resolution is {_MOST_ALONG_A_SIDE}. "
            f"Lower the resolution to {suggestion} or less."
        )
