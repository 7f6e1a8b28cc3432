"""The liquid's particles."""

import numpy as np

from ..kernels import device
from ..kernels.language import Array
from ..kernels.sorting import Store, new_order

_IDS = 2**31


class Particles:
    """Call `sort` after adding, moving or removing any. `kernels.particles` describes `velocity`."""

    def __init__(self, shape: tuple[int, ...], affine: bool = False) -> None:
        self.count = 0
        self.next_id = 0
        self.affine = affine
        self.order = new_order(shape)
        self._store, self._spare = self._allocate(0), self._allocate(0)

    @property
    def position(self) -> Array:
        return self._store[0][: self.count]

    @property
    def velocity(self) -> Array:
        return self._store[1][: self.count]

    @property
    def ids(self) -> Array:
        return self._store[2][: self.count]

    @property
    def scratch(self) -> Array:
        """(count, 3), to use until the next `grow` or `sort`."""
        return self._spare[0][: self.count]

    def grow(self, count: int) -> tuple[Array, Array]:
        """Add that many particles, and return their positions, to fill in, and their velocities, which are zero."""
        old, new = self.count, self.count + count
        if new > len(self._store[0]):
            self._spare = self._allocate(new + old // 4)
            for grown, kept in zip(self._spare, self._store, strict=True):
                grown[:old] = kept[:old]
            self._store, self._spare = self._spare, self._allocate(len(self._spare[0]))
        self.count = new
        self.velocity[old:] = 0
        self.ids[old:] = (device.arange(0, count) + np.int32(self.next_id % _IDS)) & np.int32(_IDS - 1)
        self.next_id += count
        return self.position[old:], self.velocity[old:]

    def sort(self) -> None:
        """Also drops the particles that were removed."""
        self.count = self.order.sort(self.count, self._store, self._spare)
        self._store, self._spare = self._spare, self._store

    def _allocate(self, capacity: int) -> Store:
        columns = 12 if self.affine else 3
        return device.empty((capacity, 3)), device.empty((capacity, columns)), device.empty(capacity, np.int32)
