"""The liquid's particles."""

import numpy as np

from ..kernels import device
from ..kernels.language import Array
from ..kernels.sorting import Store, new_order


class Particles:
    """`position` and `velocity` are float32 (count, 3). Call `sort` after adding, moving or removing any."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count = 0
        self.next_id = 0
        self.order = new_order(shape)
        self._store, self._spare = _allocate(0), _allocate(0)

    @property
    def position(self) -> Array:
        return self._store[0][: self.count]

    @property
    def velocity(self) -> Array:
        return self._store[1][: self.count]

    @property
    def ids(self) -> Array:
        return self._store[2][: self.count]

    def grow(self, count: int) -> Store:
        """Add that many particles, and return their positions, velocities and ids, to be filled in."""
        old, new = self.count, self.count + count
        if new > len(self._store[0]):
            self._spare = _allocate(new + old // 4)
            for grown, kept in zip(self._spare, self._store, strict=True):
                grown[:old] = kept[:old]
            self._store, self._spare = self._spare, _allocate(len(self._spare[0]))
        self.count = new
        self.next_id += count
        return self.position[old:], self.velocity[old:], self.ids[old:]

    def sort(self) -> None:
        """Also drops the particles that were removed."""
        self.count = self.order.sort(self.count, self._store, self._spare)
        self._store, self._spare = self._spare, self._store


def _allocate(capacity: int) -> Store:
    return device.empty((capacity, 3)), device.empty((capacity, 3)), device.empty(capacity, np.int32)
