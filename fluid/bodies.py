"""What a simulation is given: the domain, and each frame's meshes."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from ..kernels.language import Array, Vector


@dataclass(frozen=True)
class Domain:
    """The grid has a ghost layer, so positions in it run from 1 to `cells` + 1."""

    cells: tuple[int, int, int]
    open_sides: tuple[bool, ...]  # -x +x -y +y -z +z
    gravity: Vector  # cells/s²

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.cells[0] + 2, self.cells[1] + 2, self.cells[2] + 2


@dataclass(frozen=True, eq=False)
class Body:
    """A mesh with a role, during one frame."""

    name: str
    role: str  # FLUID, INFLOW, OUTFLOW or OBSTACLE
    triangles: Array  # int32 (count, 3)
    vertices: Array  # float32 (count, 3), at the start of the frame
    travel: Array | None = None  # how far each vertex moves in the frame; None if none does
    key: Hashable = None  # the same from frame to frame for as long as `vertices` are
    velocity: Vector = (0.0, 0.0, 0.0)  # of what it emits, cells/s
    density: float = 1.0
    temperature: float = 1.0
    hollow: bool = False

    def at(self, share: float) -> Array:
        """The vertices, that share of the way through the frame."""
        return self.vertices if self.travel is None else self.vertices + np.float32(share) * self.travel
