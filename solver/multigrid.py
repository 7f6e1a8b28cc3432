"""Classical matrix-free multigrid: the baseline, and the rescue when a learned preconditioner fails."""

import math

from ..kernels import levels
from ..kernels.language import Array
from .cycle import Cycle
from .model import at_level
from .system import Matrix
from .workspace import Workspace

SWEEPS = (2, 2)  # before and after each correction, by level; even, so that the last one lands in x
VISITS = (1, 2, 1)
LOWEST_DAMPED = 0.33
CORRECTION, GAIN, DISTANCE = 1.0, 2.0, 0.5


def _chebyshev(sweeps: int) -> list[float]:
    """Jacobi weights that best damp the eigenvalues of A / D from `LOWEST_DAMPED` to 2."""
    middle, radius = 1 + LOWEST_DAMPED / 2, 1 - LOWEST_DAMPED / 2
    return [1 / (middle + radius * math.cos(math.pi * (n + 0.5) / sweeps)) for n in range(sweeps)]


class Multigrid(Cycle):
    def __init__(self, matrix: Matrix, workspace: Workspace, level: int = 0) -> None:
        super().__init__(matrix, workspace, level, CORRECTION, at_level(VISITS, level))
        self._weights = _chebyshev(at_level(SWEEPS, level))
        if not self.is_coarsest:
            self.coarser = Multigrid(self.coarse_matrix(GAIN, DISTANCE), workspace, level + 1)

    def smooth_from_zero(self, b: Array, x: Array) -> None:
        levels.divide(self.matrix.spans, self.matrix.diagonal, b, self._weights[0], self.scratch)
        self._sweep(b, self.scratch, x, self._weights[1:])

    def smooth(self, b: Array, x: Array) -> None:
        self._sweep(b, x, self.scratch, self._weights)

    def _sweep(self, b: Array, source: Array, target: Array, weights: list[float]) -> None:
        matrix = self.matrix
        for weight in weights:
            levels.jacobi(matrix.spans, matrix.diagonal, matrix.faces, b, source, 1.0, weight, target)
            source, target = target, source
