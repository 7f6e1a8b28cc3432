"""Sealed regions: fluid that touches no air, where the matrix is singular."""

import math

import numpy as np

from ..kernels.language import Array
from ..kernels.regions import find_runs, join_runs, shift_runs


class Regions:
    """The connected regions of a matrix's unknowns."""

    def __init__(self, diagonal: Array, faces: Array, excess: Array) -> None:
        columns = diagonal.shape[0] * diagonal.shape[1]
        first = np.zeros(columns + 1, np.int64)
        find_runs(columns, diagonal, faces, excess, first, np.empty((0, 5), np.int32), False)
        first = np.cumsum(first)
        self._runs = np.empty((first[-1], 5), np.int32)
        find_runs(columns, diagonal, faces, excess, first, self._runs, True)

        count = len(self._runs)
        self._labels = np.arange(count, dtype=np.int32)
        to_air = self._runs[:, 4]
        while not to_air.all() and join_runs(count, self._runs, first, diagonal.shape[1], faces, self._labels):
            pass
        sizes = self._per_run(self._runs[:, 3] - self._runs[:, 2])
        self._shares = (self._per_run(to_air) == 0) / sizes
        self.any_sealed = bool(self._shares.any())

    def _per_run(self, values: Array) -> Array:
        """For each run, the sum of `values` over the runs of its region."""
        return np.bincount(self._labels, values)[self._labels]

    def remove_means(self, vector: Array) -> float:
        """Make a float64 vector sum to zero over each sealed region, and return its norm."""
        count = len(self._runs)
        sums = np.empty(count)
        shift_runs(count, self._runs, np.zeros(count), vector, sums)
        return math.sqrt(shift_runs(count, self._runs, self._per_run(sums) * self._shares, vector, sums))
