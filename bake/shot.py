"""A job in the simulation's terms: cells for lengths, and bodies for tracks."""

import functools
from pathlib import Path

import numpy as np

from ..fluid.bodies import Body, Domain
from ..fluid.liquid import Liquid, LiquidSettings
from ..fluid.simulation import Simulation, Stepping
from ..fluid.smoke import Smoke, SmokeSettings
from ..kernels.language import Array, Vector
from ..solver.model import load_model
from ..solver.pressure import PressureSolver
from .job import Job, Pose, Track, load_mesh

_STILL = 1e-4  # cells a frame


class Shot:
    """The grid fills the domain's box exactly, so along the shorter sides cells stretch by a fraction to fit."""

    def __init__(self, job: Job, folder: Path) -> None:
        self.job = job
        physics = job.physics
        self.cell = np.array(physics.size) / physics.cells  # in Blender units
        self.origin = np.array(physics.corner) - self.cell  # where the grid's position 0 lies in domain space
        nx, ny, nz = physics.cells
        self.domain = Domain((nx, ny, nz), tuple(physics.open_sides), self._in_cells(physics.gravity))
        self._mesh = functools.lru_cache(2 * len(job.tracks))(functools.partial(load_mesh, folder))
        self._placed = functools.lru_cache(2 * len(job.tracks))(self._place)

    def simulation(self) -> Simulation:
        physics = self.job.physics
        solver = PressureSolver(load_model(self.job.machine.model), physics.preconditioner, physics.n_ortho)
        if physics.kind == "LIQUID":
            return Liquid(self.domain, Stepping(**physics.stepping), solver, LiquidSettings(**physics.settings))
        return Smoke(self.domain, Stepping(**physics.stepping), solver, SmokeSettings(**physics.settings))

    def bodies(self, frame: int) -> list[Body]:
        """From that frame, counted from 0, to the next."""
        return [
            self._body(track, track.poses[frame], track.poses[min(frame + 1, self.job.frames - 1)])
            for track in self.job.tracks
        ]

    def to_domain_space(self, positions: Array) -> Array:
        placed: Array = positions * self.cell.astype(np.float32) + self.origin.astype(np.float32)
        return placed

    def _body(self, track: Track, pose: Pose, following: Pose) -> Body:
        key = pose.mesh, _frozen(pose.matrix)
        vertices, triangles = self._placed(*key), self._mesh(pose.mesh)[1]
        travel = None
        if (following.mesh, following.matrix) != (pose.mesh, pose.matrix) and len(vertices):
            # Vertices can be followed only while the topology holds. Otherwise only the object's motion counts.
            next_vertices, next_triangles = self._mesh(following.mesh)
            same = len(next_vertices) == len(vertices) and np.array_equal(next_triangles, triangles)
            travel = self._placed(following.mesh if same else pose.mesh, _frozen(following.matrix)) - vertices
            travel = travel if np.abs(travel).max() > _STILL else None
        emits = self._in_cells(pose.velocity), pose.density, pose.temperature
        return Body(track.name, track.role, triangles, vertices, travel, key, *emits, track.hollow)

    def _place(self, mesh: str, matrix: tuple[tuple[float, ...], ...]) -> Array:
        affine = np.array(matrix)
        placed: Array = (self._mesh(mesh)[0] @ affine[:, :3].T + affine[:, 3] - self.origin) / self.cell
        return placed.astype(np.float32)

    def _in_cells(self, metres: list[float]) -> Vector:
        x, y, z = (np.array(metres) / self.job.physics.metres / self.cell).tolist()
        return x, y, z


def _frozen(matrix: list[list[float]]) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, matrix))
