"""Liquid: PIC/FLIP (Zhu and Bridson, 2005)."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels import particles as kernels
from ..kernels.cells import AIR, SOLID
from ..kernels.language import Array
from ..kernels.launch import Spans
from ..kernels.projection import combine
from ..solver.pressure import Convergence, PressureSolver
from . import emission, surface
from .bodies import Domain
from .particles import Particles
from .simulation import Simulation, Stepping, Volume

_LAYERS = 4  # of extrapolation: a midpoint step samples up to that many faces away, counted along the axes
_MARGIN = 3  # cells round the particles that a substep works on


@dataclass(frozen=True)
class LiquidSettings:
    flip_ratio: float


class Liquid(Simulation):
    def __init__(self, domain: Domain, stepping: Stepping, solver: PressureSolver, settings: LiquidSettings) -> None:
        super().__init__(domain, stepping, solver)
        self.settings = settings
        self.particles = Particles(domain.shape)
        self.velocity = np.zeros((3, *domain.shape), np.float32)
        self._before = np.zeros_like(self.velocity)
        self._faces = self._written = Spans.box((0, 0, 0), (0, 0, 0))

    def start(self) -> None:
        for body, voxels in self.scenery.emitters("FLUID", "INFLOW"):
            emission.replace(self.particles, voxels, body.velocity, self.scenery.terrain)
        self._locate()
        self._to_grid(0.0)

    def step(self, dt: float, share: float) -> Convergence:
        if self._terrain is not self.scenery.terrain:
            self._locate()
        faces = self._faces
        self._to_grid((self.last_dt + dt) / 2)  # leapfrog: free fall is exact, whatever the substeps
        self.projection.prepare(self._cells)
        convergence = self.projection.project(self.velocity, faces, self.scenery.motion, separates=True)
        self.projection.extrapolate(self.velocity, faces, _LAYERS)
        self._to_particles()
        flow = self._with_even_density(dt) if share == 1 else self.velocity
        self.scenery.move_to(share)
        kernels.advect(self.particles.count, flow, dt, self._terrain, self.scenery.terrain, self.particles.position)
        self._emit(dt)
        self._locate()
        return convergence

    def _to_grid(self, dt: float) -> None:
        """Average the particles' velocity on to the faces, keep a copy, and add `dt` of gravity."""
        particles = self.particles
        for axis in range(3):
            kernels.reset_faces(self._written, axis, self.velocity, self._before, self.projection.depth)
        self._written = self._touched
        for ranges in particles.separate_ranges():
            kernels.splat_momentum(
                len(ranges), ranges, particles.position, particles.velocity, self.velocity, self._before
            )
        for axis, gravity in enumerate(self.domain.gravity):
            kernels.accelerate(self._faces, axis, float(gravity * dt), self.velocity, self._before)

    def _to_particles(self) -> None:
        """r (v + new - old) + (1 - r) new is r v + (new - r old), which takes one interpolation."""
        ratio = float(self.settings.flip_ratio)
        for axis in range(3):
            combine(self._faces, axis, self.velocity, 1.0, -ratio, self._before)
        kernels.add_sampled(self.particles.count, self.particles.position, self._before, ratio, self.particles.velocity)

    def _with_even_density(self, dt: float) -> Array:
        """The velocity, plus a drift that spreads out crowded particles (Kugelstadt et al., 2019).

        It only moves them. Their own velocity never sees it, so it keeps the volume without adding energy.
        """
        projection, flow = self.projection, self._before
        crowding = np.zeros(self.domain.shape, np.float32)
        kernels.crowding(projection.solver.system.spans_in_grid(), self._cells, self._counts(), crowding)
        for axis in range(3):
            combine(self._faces, axis, self.velocity, 0.0, 0.0, flow)
        projection.expansion(crowding, self._faces, flow)
        projection.extrapolate(flow, self._faces, 2)
        for axis in range(3):
            combine(self._faces, axis, self.velocity, 1.0, 1 / dt, flow)
        return flow

    def _emit(self, dt: float) -> None:
        for body, voxels in self.scenery.emitters("INFLOW"):
            if any(body.velocity):
                reached = emission.swept(voxels, np.array(body.velocity) * dt, self.domain.shape)
                emission.replace(self.particles, reached, body.velocity, self.scenery.terrain, self.time)
            else:
                emission.top_up(self.particles, voxels, self.scenery.terrain)

    def _locate(self) -> None:
        """Sort the particles, and find the cells that they fill and the faces near them."""
        particles, shape = self.particles, self.domain.shape
        particles.sort()
        self._terrain = self.scenery.terrain
        self._cells = np.where(self._terrain == SOLID, self._terrain, np.uint8(AIR))
        extents = np.empty((3, *shape[:2]), np.float32)
        kernels.mark_fluid(
            extents[0].size, particles.starts, particles.position, particles.velocity, self._cells, extents
        )
        self._speed = float(extents[2].max())
        low, high = -_spread_maximum(-extents[0]) - _MARGIN, _spread_maximum(extents[1]) + _MARGIN + 1
        self._faces, self._touched = (_column_spans(low, high, first, shape[2]) for first in (1, 0))

    def _counts(self) -> Array:
        counts = np.zeros((1, *self.domain.shape), np.float32)
        for ranges in self.particles.separate_ranges():
            kernels.splat_count(len(ranges), ranges, self.particles.position, counts)
        return counts

    def top_speed(self) -> float:
        return self._speed

    def top_acceleration(self) -> float:
        return math.hypot(*self.domain.gravity)

    def regions(self) -> Array:
        return self._cells

    def surface(self) -> surface.Surface:
        return surface.extract(self.particles, self._cells, surface.bulk(self._cells, self._counts()), self.velocity)

    def volume(self, scale: Array) -> Volume:
        density = np.clip(2 * surface.bulk(self._cells, self._counts())[0] - 0.5, 0, 1) * (self._cells != SOLID)
        return self._volume_of({"density": density}, scale)

    def state(self) -> dict[str, Array]:
        particles = self.particles
        own = {"position": particles.position, "velocity": particles.velocity, "ids": particles.ids}
        return {**super().state(), **own, "next_id": np.array(particles.next_id)}

    def restore(self, state: dict[str, Array]) -> None:
        super().restore(state)
        self.particles.add(state["position"], state["velocity"], state["ids"])
        self.particles.next_id = int(state["next_id"])
        self._locate()


def _spread_maximum(columns: Array) -> Array:
    """The largest value within `_MARGIN` columns."""
    for _ in range(2):
        padded = np.pad(columns, ((_MARGIN, _MARGIN), (0, 0)), "edge")
        columns = np.maximum.reduce([padded[n : n + len(columns)] for n in range(2 * _MARGIN + 1)]).T
    return columns


def _column_spans(low: Array, high: Array, first: int, size: int) -> Spans:
    """One span for each column that has any height, leaving out the indices below `first`."""
    i, j = (index + first for index in np.nonzero((high > low)[first:, first:]))
    runs = np.stack([i, j, np.maximum(low[i, j], first), np.minimum(high[i, j], size)], axis=1).astype(np.int32)
    return Spans(runs, int(runs[:, 3].sum() - runs[:, 2].sum()))
