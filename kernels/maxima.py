"""Maxima, which come out the same in any order."""

import numpy as np

from . import device
from .language import Array, atomic_max, i32, inline
from .launch import item_kernel


@inline
def raise_to(values: Array, index: int, value: int) -> None:
    if values[index] < value:  # seldom, which spares the atomic
        atomic_max(values, index, value)


@item_kernel()
def raise_by_magnitude(n: int, bits: Array, index: int, largest: Array) -> None:
    """Without its sign, a float32's bits are in the same order as its size, with NaN last."""
    raise_to(largest, index, i32(bits[n] & 0x7FFFFFFF))


def largest_magnitudes(*arrays: Array) -> list[float]:
    """Of each float32 array. NaN for one that holds a NaN."""
    largest = device.zeros(len(arrays), np.int32)
    for index, array in enumerate(arrays):
        raise_by_magnitude(array.size, array.reshape(-1).view(np.int32), index, largest)
    return device.download(largest).view(np.float32).tolist()
