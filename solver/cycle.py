"""The multigrid cycle that the learned and the classical preconditioner share. They differ in their plans."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from ..kernels import levels
from ..kernels.language import Array
from ..kernels.launch import Spans
from .image import coarser_shape
from .model import at_level
from .system import Matrix
from .workspace import Workspace


class Smoother(Protocol):
    """Cheaply removes the rough part of the error in A x = b. `scratch` is a vector that it may overwrite."""

    def from_zero(self, b: Array, x: Array, scratch: Array) -> None: ...

    def improve(self, b: Array, x: Array, scratch: Array) -> None: ...


@dataclass(frozen=True)
class Plan:
    """What a cycle does on one level."""

    smoother: Callable[[Matrix], Smoother]
    visits: int  # to the next level
    correction: float  # the weight of what comes back
    gain: float  # these two are `coarsen_matrix`'s
    distance: float


@dataclass(frozen=True)
class Jacobi:
    """Weighted Jacobi sweeps. Each list has an even length, so that the last sweep lands in x."""

    before: Sequence[float]
    after: Sequence[float]
    matrix: Matrix

    def from_zero(self, b: Array, x: Array, scratch: Array) -> None:
        levels.divide(self.matrix.spans, self.matrix.diagonal, b, self.before[0], scratch)
        self._sweep(b, scratch, x, self.before[1:])

    def improve(self, b: Array, x: Array, scratch: Array) -> None:
        self._sweep(b, x, scratch, self.after)

    def _sweep(self, b: Array, source: Array, target: Array, weights: Sequence[float]) -> None:
        matrix = self.matrix
        for weight in weights:
            levels.jacobi(matrix.spans, matrix.diagonal, matrix.faces, b, source, 1.0, weight, target)
            source, target = target, source


class Cycle:
    """One level, holding the next coarser one, down to a single cell. Deeper levels use the last of the `plans`."""

    def __init__(self, matrix: Matrix, plans: Sequence[Plan], workspace: Workspace, level: int = 0) -> None:
        self._matrix = matrix
        self._coarser = None
        if max(matrix.shape) == 3:
            return
        self._plan = plan = at_level(plans, level)
        self._smoother = plan.smoother(matrix)
        self._scratch = workspace.zeros(("scratch", level), matrix.shape)

        shape = coarser_shape(matrix.shape)
        self._coarse_b, self._coarse_x = (workspace.zeros((name, level + 1), shape) for name in "rx")
        diagonal, excess = (workspace.zeros((name, level + 1), shape) for name in ("diagonal", "excess"))
        faces, cells = workspace.zeros(("faces", level + 1), (3, *shape)), Spans.inside(shape)
        levels.coarsen_matrix(
            cells, matrix.diagonal, matrix.faces, matrix.excess, plan.gain, plan.distance, faces, excess
        )
        levels.sum_diagonal(cells, faces, excess, diagonal)
        self._coarser = Cycle(Matrix.of(diagonal, faces, excess), plans, workspace, level + 1)

    def apply(self, r: Array, x: Array) -> None:
        matrix = self._matrix
        if self._coarser is None:
            levels.divide(matrix.spans, matrix.diagonal, r, 1.0, x)
            return
        coarse_cells = self._coarser._matrix.spans
        self._smoother.from_zero(r, x, self._scratch)
        for _ in range(self._plan.visits):
            levels.residual(matrix.spans, matrix.diagonal, matrix.faces, r, x, self._scratch)
            levels.pool(coarse_cells, self._scratch, 0.5, self._coarse_b)
            self._coarser.apply(self._coarse_b, self._coarse_x)
            levels.add_to_children(coarse_cells, self._coarse_x, self._plan.correction, matrix.diagonal, x)
            self._smoother.improve(r, x, self._scratch)
