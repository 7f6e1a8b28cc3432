"""A closed, smooth mesh round the liquid's particles."""

from dataclasses import dataclass

import numpy as np

from ..kernels import device
from ..kernels import surface as kernels
from ..kernels.cells import FLUID, outline_of
from ..kernels.language import Array
from ..kernels.launch import Spans
from ..kernels.particles import add_sampled
from .particles import Particles

_WALL_GAP = 0.005  # cells: a floor that shared a plane with the liquid would render as black patches


@dataclass(frozen=True)
class Surface:
    """On the host."""

    points: Array  # float32 (count, 3)
    velocities: Array
    quads: Array  # int32 (count, 4), counter-clockwise from outside


def bulk(cells: Array, counts: Array) -> Array:
    """(1, nx, ny, nz): how full the neighbourhood of each cell is, from 0 to about 1."""
    filled, blurred = device.zeros(cells.shape), device.zeros(counts.shape)
    spans = Spans.box(*_near_liquid(cells))
    kernels.fill(spans, cells, counts, filled)
    kernels.blur(spans, cells, filled, blurred)
    return blurred


def extract(particles: Particles, cells: Array, fullness: Array, velocity: Array) -> Surface:
    import openvdb  # it comes with Blender, and nothing else here needs Blender

    start, stop = _near_liquid(cells)
    field = device.empty(tuple(((stop - start) * kernels.DETAIL + 2).tolist()))
    voxels, corner = Spans.box((0, 0, 0), field.shape), tuple(start.tolist())
    kernels.refine(voxels, fullness, corner, field)
    particles.order.deposit(kernels.add_blobs, (particles.position, fullness, corner), field[None])
    kernels.to_level_set(voxels, field)

    grid = openvdb.FloatGrid(float(np.float32(0.45)))
    grid.copyFromArray(device.download(field))
    del field
    points, quads = grid.convertToQuads(0.0)
    points = (points.reshape(-1, 3) - 0.5) / kernels.DETAIL + start
    points = np.clip(points, 1 + _WALL_GAP, np.array(cells.shape) - 1 - _WALL_GAP).astype(np.float32)
    velocities = device.zeros(points.shape)
    add_sampled(len(points), device.upload(points), velocity, 0.0, velocities)
    return Surface(points, device.download(velocities), quads.reshape(-1, 4).astype(np.int32))


def _near_liquid(cells: Array) -> tuple[Array, Array]:
    outline = outline_of(cells == FLUID)
    start, stop = (outline.start, outline.stop) if outline else ([1, 1, 1], [1, 1, 1])
    return np.maximum(np.array(start) - 3, 1), np.minimum(np.array(stop) + 3, np.array(cells.shape) - 1)
