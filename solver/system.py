"""The Poisson system for an image of fluid, air and solid cells."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels import device, poisson
from ..kernels.cells import FLUID, Outline, outline_of, spans_of
from ..kernels.language import Array
from ..kernels.launch import Spans
from .matrix import Matrix
from .regions import Regions
from .workspace import Workspace

_OPENING_STEPS = 1024
# Orders of the axes, and how many times fewer rows each must give to pay for its scattered reads of the grid.
_TURNS = {(0, 1, 2): 1.0, (0, 2, 1): 1.6, (1, 2, 0): 2.4}


@dataclass(frozen=True)
class SubCell:
    """Boundaries that cut through cells. Both arrays are float32, over the same grid as the cells."""

    openings: Array  # (3, nx, ny, nz): the open share of each cell's lower faces, used to the nearest 1/1024
    ghost: Array  # (nx, ny, nz): the ghost-fluid term that is added to the diagonal


class System:
    """The matrix for `cells`, whose outermost layer is a ghost layer and holds no fluid.

    So that cost follows the fluid, everything is cut down to its bounding box and one layer round that.
    The box is also turned so that rows are long: they run along a shallow pool, not down it.
    `axes` are the grid's, in the system's order.
    """

    def __init__(self, cells: Array, workspace: Workspace, sub_cell: SubCell | None = None) -> None:
        outline = outline_of(cells == FLUID) or Outline([1, 1, 1], [2, 2, 2], [1, 1, 1])
        self._origin = [low - 1 for low in outline.start]
        self.axes = min(_TURNS, key=lambda axes: _TURNS[axes] * outline.lines[axes[2]])
        shape = tuple(outline.stop[axis] - outline.start[axis] + 2 for axis in self.axes)

        self.cells, unknowns = workspace.empty("cells", shape, np.uint8), workspace.empty("unknowns", shape, bool)
        poisson.cut_out(Spans.inside(shape, 0), cells.reshape(-1), self._view(cells, 1), self.cells, unknowns)
        spans = spans_of(unknowns)
        diagonal, excess = (workspace.zeros(name, shape, spans) for name in ("diagonal", "excess"))
        if sub_cell is None:
            faces = device.empty((0, 0, 0, 0))
            poisson.assemble(spans, self.cells, diagonal, excess, unknowns)
        else:
            # Rounded, the couplings sum exactly in float32, so that a sealed region stays exactly singular.
            openings = np.stack([self._cut_out(sub_cell.openings[axis]) for axis in self.axes])
            openings = np.rint(openings * _OPENING_STEPS) / _OPENING_STEPS
            faces, ghost = workspace.zeros("faces", (3, *shape), spans), self._cut_out(sub_cell.ghost)
            poisson.assemble_weighted(spans, self.cells, openings, ghost, diagonal, excess, unknowns, faces)
        self.matrix = Matrix(diagonal, faces, excess, unknowns, spans)
        self.regions = Regions(self.matrix)

    def gather(self, grid: Array, out: Array, scale: float = 1.0, ghosts: int = 1) -> float:
        """Copy the unknowns from a grid with that many ghost layers into a vector, and return its norm."""
        matrix, view = self.matrix, self._view(grid, ghosts)
        return math.sqrt(poisson.gather(matrix.spans, grid.reshape(-1), view, np.float64(scale), matrix.diagonal, out))

    def scatter(self, x: Array, grid: Array, scale: float = 1.0, ghosts: int = 1) -> None:
        """The reverse of `gather`, into a C-contiguous grid of zeros."""
        poisson.scatter(self.matrix.spans, x, np.float64(scale), grid.reshape(-1), self._view(grid, ghosts))

    def _view(self, grid: Array, ghosts: int) -> tuple[int, ...]:
        strides = grid.shape[1] * grid.shape[2], grid.shape[2], 1
        first = sum((low + ghosts - 1) * stride for low, stride in zip(self._origin, strides, strict=True))
        return *(strides[axis] for axis in self.axes), first

    def _cut_out(self, grid: Array) -> Array:
        box = (
            slice(self._origin[axis], self._origin[axis] + size)
            for axis, size in zip(self.axes, self.cells.shape, strict=True)
        )
        return grid.transpose(self.axes)[*box].copy()
