"""The multigrid cycle that the learned and the classical V-cycle share. They differ in how they smooth."""

from abc import ABC, abstractmethod

from ..kernels import levels
from ..kernels.language import Array
from ..kernels.launch import Spans
from .image import coarser_shape
from .system import Matrix
from .workspace import Workspace


class Cycle(ABC):
    """One level of a cycle. A subclass sets `coarser`, unless the level is a single cell."""

    coarser: "Cycle | None" = None

    def __init__(self, matrix: Matrix, workspace: Workspace, level: int, correction: float, visits: int) -> None:
        self.matrix = matrix
        self.scratch = workspace.zeros(("scratch", level), matrix.shape)
        self.is_coarsest = max(matrix.shape) == 3
        self._workspace, self._level, self._correction, self._visits = workspace, level, correction, visits
        coarse = coarser_shape(matrix.shape)
        self._coarse_b, self._coarse_x = (workspace.zeros((name, level + 1), coarse) for name in "rx")

    def coarse_matrix(self, gain: float, distance: float) -> Matrix:
        fine, shape, level = self.matrix, self._coarse_b.shape, self._level + 1
        faces = self._workspace.zeros(("faces", level), (3, *shape))
        diagonal, excess = (self._workspace.zeros((name, level), shape) for name in ("diagonal", "excess"))
        cells = Spans.inside(shape)
        levels.coarsen_matrix(cells, fine.diagonal, fine.faces, fine.excess, gain, distance, faces, excess)
        levels.sum_diagonal(cells, faces, excess, diagonal)
        return Matrix.of(diagonal, faces, excess)

    @abstractmethod
    def smooth_from_zero(self, b: Array, x: Array) -> None: ...

    @abstractmethod
    def smooth(self, b: Array, x: Array) -> None: ...

    def apply(self, r: Array, x: Array) -> None:
        matrix = self.matrix
        if self.coarser is None:
            levels.divide(matrix.spans, matrix.diagonal, r, 1.0, x)
            return
        coarse_cells = self.coarser.matrix.spans
        self.smooth_from_zero(r, x)
        for _ in range(self._visits):
            levels.residual(matrix.spans, matrix.diagonal, matrix.faces, r, x, self.scratch)
            levels.pool(coarse_cells, self.scratch, 0.5, self._coarse_b)
            self.coarser.apply(self._coarse_b, self._coarse_x)
            levels.add_to_children(coarse_cells, self._coarse_x, self._correction, matrix.diagonal, x)
            self.smooth(r, x)
