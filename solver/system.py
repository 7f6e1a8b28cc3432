"""The Poisson system for an image of fluid, air and solid cells."""

from dataclasses import dataclass

import numpy as np

from ..kernels import poisson
from ..kernels.cells import FLUID, bounds_of, spans_of
from ..kernels.language import Array
from ..kernels.launch import Spans
from .regions import Regions
from .workspace import Workspace

_UNIT_FACES = np.empty((0, 0, 0, 0), np.float32)
_OPENING_STEPS = 1024


@dataclass(frozen=True)
class Matrix:
    """A 7-point matrix, laid out as `kernels.poisson` describes."""

    diagonal: Array
    faces: Array
    excess: Array  # the diagonal less the cell's couplings to other unknowns
    unknowns: Array  # bool
    spans: Spans  # covers the unknowns

    @staticmethod
    def of(diagonal: Array, faces: Array, excess: Array) -> "Matrix":
        unknowns = diagonal > 0
        return Matrix(diagonal, faces, excess, unknowns, spans_of(unknowns))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.diagonal.shape


@dataclass(frozen=True)
class SubCell:
    """Boundaries that cut through cells. Both arrays are float32, over the same grid as the cells."""

    openings: Array  # (3, nx, ny, nz): the open share of each cell's lower faces, used to the nearest 1/1024
    ghost: Array  # (nx, ny, nz): the ghost-fluid term that is added to the diagonal


class System:
    """The matrix for `cells`, whose outermost layer is a ghost layer and holds no fluid.

    Everything is cut down to the fluid's bounding box and one layer round it, so that cost follows the
    fluid. `origin` is where that box's first ghost cell lies in `cells`.
    """

    def __init__(self, cells: Array, workspace: Workspace, sub_cell: SubCell | None = None) -> None:
        start, stop = bounds_of(cells == FLUID) or ([1, 1, 1], [2, 2, 2])
        self.origin = tuple(low - 1 for low in start)
        box = tuple(slice(low - 1, high + 1) for low, high in zip(start, stop, strict=True))
        self.cells = np.ascontiguousarray(cells[box])

        shape = self.cells.shape
        diagonal, excess = workspace.zeros("diagonal", shape), workspace.zeros("excess", shape)
        if sub_cell is None:
            faces = _UNIT_FACES
            poisson.assemble(Spans.inside(shape), self.cells, diagonal, excess)
        else:
            # Rounded, the couplings sum exactly in float32, so that a sealed region stays exactly singular.
            openings = np.rint(sub_cell.openings[:, *box] * _OPENING_STEPS) / _OPENING_STEPS
            faces, ghost = workspace.zeros("faces", (3, *shape)), np.ascontiguousarray(sub_cell.ghost[box])
            poisson.assemble_weighted(Spans.inside(shape), self.cells, openings, ghost, diagonal, excess, faces)
        self.matrix = Matrix.of(diagonal, faces, excess)
        self.regions = Regions(diagonal, faces, excess)

    def spans_in_grid(self) -> Spans:
        """The matrix's spans, as cells of the grid that the system was cut from."""
        spans = self.matrix.spans
        return Spans(spans.runs + np.array([*self.origin, self.origin[2]], np.int32), spans.cells)

    def gather(self, grid: Array, out: Array, scale: float = 1.0, ghosts: int = 1) -> float:
        """Copy the unknowns from a grid with that many ghost layers into a vector, and return its norm."""
        offset = [low + ghosts - 1 for low in self.origin]
        squares = poisson.gather(self.matrix.spans, grid, *offset, np.float64(scale), self.matrix.diagonal, out)
        return float(np.sqrt(squares))

    def scatter(self, x: Array, grid: Array, scale: float = 1.0, ghosts: int = 1) -> None:
        """The reverse of `gather`, into a grid of zeros."""
        poisson.scatter(self.matrix.spans, x, np.float64(scale), grid, *(low + ghosts - 1 for low in self.origin))
