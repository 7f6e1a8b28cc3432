"""Preconditioned steepest descent with A-orthogonalization (Lan et al., ICML 2024, Algorithm 1)."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ..kernels import poisson
from ..kernels.language import Array
from .system import Matrix
from .workspace import Workspace


class Preconditioner(Protocol):
    def apply(self, r: Array, x: Array) -> None:
        """Overwrite `x` with an estimate of the solution of A x = r. Both are float32."""


class _Direction(NamedTuple):
    vector: Array
    energy: float  # d.Ad


class PSDO:
    """The iteration and its work vectors. The solution is float64, and the directions float32."""

    def __init__(self, matrix: Matrix, n_ortho: int, workspace: Workspace) -> None:
        self._matrix = matrix
        self._n_ortho = n_ortho
        self._workspace = workspace
        self._r = workspace.zeros("residual", matrix.shape)
        self._vectors: list[Array] = []

    def iterate(self, preconditioner: Preconditioner, b: Array, x: Array, norm: float) -> Iterator[float]:
        """Improve `x` in place, yielding the true float64 norm of b - A x first and after each step.

        `norm` is that of `b`. The iteration ends only if it breaks down, and `x` is then unharmed.
        """
        matrix, r = self._matrix, self._r
        history: deque[_Direction] = deque(maxlen=self._n_ortho)
        steps = 0
        while True:
            unit = norm  # r is stored in units of the last norm, which keeps it well inside float32's range
            squares = poisson.true_residual(matrix.spans, matrix.diagonal, matrix.faces, b, x, np.float64(1 / unit), r)
            norm = unit * math.sqrt(squares)
            yield norm

            d = self._vector(steps % (self._n_ortho + 1))
            preconditioner.apply(r, d)
            slope, energy, parts = self._probe(d, list(history))
            if not (energy > 0 and math.isfinite(energy + slope)):
                return
            for n in range(0, len(parts), 4):
                step = unit * slope / energy if n + 4 == len(parts) else 0
                poisson.descend(matrix.spans, d, *parts[n : n + 4], np.float64(step), x)
            history.append(_Direction(d, energy))
            steps += 1

    def _probe(self, z: Array, earlier: list[_Direction]) -> tuple[float, float, list[Array | float]]:
        """r.d and d.Ad for the direction d that is `z` less its parts along the earlier ones, and those parts.

        The earlier directions are A-orthogonal to each other and orthogonal to r, so all of this follows
        from products with `z`. The kernels take them two at a time; r fills an empty place, with no part.
        """
        matrix = self._matrix
        while not earlier or len(earlier) % 2:
            earlier.append(_Direction(self._r, math.inf))
        parts: list[Array | float] = []
        lost = 0.0
        for p, q in zip(earlier[::2], earlier[1::2], strict=True):
            slope, energy, *overlaps = poisson.probe(
                matrix.spans, matrix.diagonal, matrix.faces, z, self._r, p.vector, q.vector
            )
            for direction, overlap in zip((p, q), overlaps, strict=True):
                parts += [direction.vector, overlap / direction.energy]
                lost += overlap * overlap / direction.energy
        return slope, energy - lost, parts

    def _vector(self, slot: int) -> Array:
        if slot == len(self._vectors):
            self._vectors.append(self._workspace.zeros(("direction", slot), self._matrix.shape))
        return self._vectors[slot]
