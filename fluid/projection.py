"""Make a MAC velocity divergence-free."""

import numpy as np

from ..kernels import device
from ..kernels import projection as kernels
from ..kernels.language import Array
from ..kernels.launch import Spans
from ..solver.pressure import Convergence, PressureSolver
from .scenery import no_motion

_ROUGH_TOLERANCE = 0.02


class Projection:
    """Call `prepare` when the cells change. `pressure` is in velocity units: it holds the time step."""

    def __init__(self, shape: tuple[int, ...], solver: PressureSolver, tolerance: float) -> None:
        self.solver = solver
        self.tolerance = tolerance
        self.rhs = device.zeros(shape)
        self.pressure = device.zeros(shape)
        self.depth = device.full((3, *shape), kernels.UNKNOWN, np.uint8)
        self._spare = device.zeros(shape)

    def prepare(self, cells: Array, fluid: Spans) -> None:
        """`fluid` covers the fluid cells, and no ghosts."""
        self.cells, self._fluid = cells, fluid
        self.solver.prepare(cells)

    def project(self, velocity: Array, faces: Spans, motion: Array, separates: bool) -> Convergence:
        """Solve from the last pressure, and correct the `faces` that touch fluid. The others become unknown."""
        kernels.convergence(self._fluid, self.cells, velocity, motion, self.rhs)
        self.pressure, self._spare = self._spare, self.pressure
        self.pressure.fill(0)
        convergence = self.solver.solve(self.rhs, self.pressure, self.tolerance, guess=self._spare)
        for axis in range(3):
            kernels.subtract_gradient(faces, axis, self.cells, self.pressure, motion, separates, velocity, self.depth)
        return convergence

    def expansion(self, amounts: Array, faces: Spans, out: Array) -> None:
        """Fill `out`, which holds zeros, with a displacement whose divergence is roughly `amounts`."""
        self._spare.fill(0)
        self.solver.solve(amounts, self._spare, _ROUGH_TOLERANCE)
        for axis in range(3):
            kernels.subtract_gradient(faces, axis, self.cells, self._spare, no_motion(), False, out, self.depth)

    def extrapolate(self, velocity: Array, faces: Spans, layers: int) -> None:
        """Carry the velocity that many layers into air and solids."""
        for axis in range(3):
            for layer in range(1, layers + 1):
                kernels.extrapolate(faces, axis, layer, velocity, self.depth)
