"""The fluid, air and solid image at each level of the network."""

from dataclasses import dataclass

import numpy as np

from ..kernels.language import Array
from ..kernels.launch import Spans
from ..kernels.levels import pool_image

_MOST_BITS = 25  # as fine as float32


def coarser_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Half the cells, rounded up, between the same ghost layers."""
    return tuple((size - 1) // 2 + 2 for size in shape)


@dataclass(frozen=True)
class Image:
    """Each cell's shares of air and solid, in fixed point: air in the low `bits`, and solid above.

    With one bit, that is the grid of cell kinds itself. Zero means all fluid on every level.
    """

    packed: Array
    bits: int = 1

    def pooled(self) -> "Image":
        coarse = Image(np.empty(coarser_shape(self.packed.shape), np.int64), min(self.bits + 3, _MOST_BITS))
        pool_image(Spans.inside(coarse.packed.shape, 0), self.packed, self.bits, coarse.bits, coarse.packed)
        return coarse

    def window_means(self) -> Array:
        """(air or solid, 27): the mean over all cells of the share at each offset of their windows."""
        takes = np.array([[1, 1, 1, 0, 0], [0, 1, 1, 1, 0], [0, 0, 1, 1, 1]])
        means = []
        for counts in (self.packed & ((1 << self.bits) - 1), self.packed >> self.bits):
            for axis in (2, 1, 0):
                size = counts.shape[axis]
                # Every window offset takes whole pieces: the ghosts, the layers next to them, and the middle.
                cuts, pieces = ([0, 1, 2, size - 2, size - 1], takes) if size > 4 else _single_layers(size)
                summed = np.add.reduceat(counts, cuts, axis, np.int64)
                counts = np.moveaxis(np.tensordot(pieces, summed, (1, axis)), 0, axis)
            means.append(counts.ravel())
        return np.array(means) / (2.0 ** (self.bits - 1) * Spans.inside(self.packed.shape).cells)


def _single_layers(size: int) -> tuple[list[int], Array]:
    return list(range(size)), np.array(
        [[offset <= n < size - 2 + offset for n in range(size)] for offset in range(3)]
    ) * 1
