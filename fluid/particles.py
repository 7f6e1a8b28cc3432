"""The liquid's particles, kept sorted by grid column."""

from collections.abc import Iterator

import numpy as np

from ..kernels.language import Array, Vector
from ..kernels.sorting import count_columns, place_in_columns

_CHUNKS = 16  # that are sorted side by side
_RANGE_COLUMNS = 16


class Particles:
    """`position` and `velocity` are float32 (count, 3). Call `sort` after adding, moving or removing any."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._columns = shape[:2]
        self.count = 0
        self.next_id = 0
        self._store, self._spare = _allocate(0), _allocate(0)
        self.starts = np.zeros(shape[0] * shape[1] + 1, np.int64)  # of each column's particles

    @property
    def position(self) -> Array:
        return self._store[0][: self.count]

    @property
    def velocity(self) -> Array:
        return self._store[1][: self.count]

    @property
    def ids(self) -> Array:
        return self._store[2][: self.count]

    def add(self, position: Array, velocity: Array | Vector, ids: Array | None = None) -> None:
        old, new = self.count, self.count + len(position)
        if new > len(self._store[0]):
            self._spare = _allocate(new + old // 4)
            for grown, kept in zip(self._spare, self._store, strict=True):
                grown[:old] = kept[:old]
            self._store, self._spare = self._spare, _allocate(len(self._spare[0]))
        if ids is None:
            ids = (self.next_id + np.arange(new - old)) % 2**31
            self.next_id += new - old
        self.count = new
        self.position[old:], self.velocity[old:], self.ids[old:] = position, velocity, ids

    def sort(self) -> None:
        """Also drops the particles that were removed."""
        tally = np.zeros((_CHUNKS, len(self.starts) - 1), np.int32)
        count_columns(_CHUNKS, self.count, self._store[0], self._columns[1], tally)
        np.cumsum(tally.sum(axis=0), out=self.starts[1:])
        places = tally.cumsum(axis=0, dtype=np.int32) - tally + self.starts[:-1].astype(np.int32)
        place_in_columns(_CHUNKS, self.count, *self._store, self._columns[1], places, *self._spare)
        self._store, self._spare = self._spare, self._store
        self.count = int(self.starts[-1])

    def separate_ranges(self) -> Iterator[Array]:
        """All the particles, as six sets of (start, stop). Within a set, ranges are two whole cells apart."""
        nx, ny = self._columns
        cuts = np.append(np.arange(0, ny, _RANGE_COLUMNS), ny)
        bounds = self.starts[np.arange(nx)[:, None] * ny + cuts]
        tiles = np.stack([bounds[:, :-1], bounds[:, 1:]], axis=-1)
        for i in range(3):
            for j in range(2):
                ranges = tiles[i::3, j::2].reshape(-1, 2)
                yield ranges[ranges[:, 1] > ranges[:, 0]]


def _allocate(capacity: int) -> tuple[Array, Array, Array]:
    return np.empty((capacity, 3), np.float32), np.empty((capacity, 3), np.float32), np.empty(capacity, np.int32)
