"""Liquid: PIC/FLIP (Zhu and Bridson, 2005)."""

import math
from dataclasses import dataclass

import numpy as np

from ..kernels import device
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


@dataclass(frozen=True)
class LiquidSettings:
    flip_ratio: float


class Liquid(Simulation):
    def __init__(self, domain: Domain, stepping: Stepping, solver: PressureSolver, settings: LiquidSettings) -> None:
        super().__init__(domain, stepping, solver)
        self.settings = settings
        self.particles = Particles(domain.shape)
        self.velocity, self._before = (device.zeros((3, *domain.shape)) for _ in range(2))
        self._written = Spans.box((0, 0, 0), (0, 0, 0))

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
        self.projection.prepare(self._cells, self._wet)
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
        particles.order.deposit(
            kernels.splat_momentum, (particles.position, particles.velocity), self.velocity, self._before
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
        crowding = device.zeros(self.domain.shape)
        kernels.crowding(self._wet, self._cells, self._counts(), crowding)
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
        columns = shape[0] * shape[1]
        extents, spans = device.zeros(2 * columns + 1, np.int32), device.empty((3, columns, 4), np.int32)
        kernels.mark_fluid(particles.count, particles.position, particles.velocity, self._cells, extents)
        wet, near, self._speed = kernels.span_columns(columns, extents, shape, spans)
        self._wet, self._touched, self._faces = (
            Spans(spans[n], round(cells), shape[2]) for n, cells in enumerate((wet, near, near))
        )

    def _counts(self) -> Array:
        counts = device.zeros((1, *self.domain.shape))
        self.particles.order.deposit(kernels.splat_count, (self.particles.position,), counts)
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
        density = (2 * surface.bulk(self._cells, self._counts())[0] - 0.5).clip(0, 1) * (self._cells != SOLID)
        return self._volume_of({"density": density}, scale)

    def state(self) -> dict[str, Array]:
        particles = self.particles
        own = {"position": particles.position, "velocity": particles.velocity, "ids": particles.ids}
        downloaded = {name: device.download(array) for name, array in own.items()}
        return super().state() | downloaded | {"next_id": np.array(particles.next_id)}

    def restore(self, state: dict[str, Array]) -> None:
        super().restore(state)
        for array, name in zip(self.particles.grow(len(state["ids"])), ("position", "velocity", "ids"), strict=True):
            array[...] = device.upload(state[name])
        self.particles.next_id = int(state["next_id"])
        self._locate()
