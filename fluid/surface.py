"""A closed, smooth mesh round the liquid's particles."""

from dataclasses import dataclass

import numpy as np

from ..kernels import surface as kernels
from ..kernels.cells import FLUID, bounds_of
from ..kernels.language import Array
from ..kernels.launch import Spans
from ..kernels.particles import add_sampled
from .particles import Particles

_WALL_GAP = 0.005  # cells: a floor that shared a plane with the liquid would render as black patches


@dataclass(frozen=True)
class Surface:
    points: Array  # float32 (count, 3)
    velocities: Array
    quads: Array  # int32 (count, 4), counter-clockwise from outside


def bulk(cells: Array, counts: Array) -> Array:
    """(1, nx, ny, nz): how full the neighbourhood of each cell is, from 0 to about 1."""
    filled, blurred = np.zeros(cells.shape, np.float32), np.zeros_like(counts)
    spans = Spans.box(*_near_liquid(cells))
    kernels.fill(spans, cells, counts, filled)
    kernels.blur(spans, cells, filled, blurred)
    return blurred


def extract(particles: Particles, cells: Array, fullness: Array, velocity: Array) -> Surface:
    import openvdb  # it comes with Blender, and nothing else here needs Blender

    start, stop = _near_liquid(cells)
    field = np.empty((stop - start) * kernels.DETAIL + 2, np.float32)
    voxels = Spans.box((0, 0, 0), field.shape)
    kernels.refine(voxels, fullness, start, field)
    for ranges in particles.separate_ranges():
        kernels.add_blobs(len(ranges), ranges, particles.position, fullness, start, field)
    kernels.to_level_set(voxels, field)

    grid = openvdb.FloatGrid(float(np.float32(0.45)))
    grid.copyFromArray(field)
    del field
    points, quads = grid.convertToQuads(0.0)
    points = (points.reshape(-1, 3) - 0.5) / kernels.DETAIL + start
    points = np.clip(points, 1 + _WALL_GAP, np.array(cells.shape) - 1 - _WALL_GAP).astype(np.float32)
    velocities = np.zeros_like(points)
    add_sampled(len(points), points, velocity, 0.0, velocities)
    return Surface(points, velocities, quads.reshape(-1, 4).astype(np.int32))


def _near_liquid(cells: Array) -> tuple[Array, Array]:
    start, stop = bounds_of(cells == FLUID) or ([1, 1, 1], [1, 1, 1])
    return np.maximum(np.array(start) - 3, 1), np.minimum(np.array(stop) + 3, np.array(cells.shape) - 1)
