"""Grids as an OpenVDB file."""

import contextlib
from pathlib import Path

import numpy as np
import openvdb

from ..fluid.simulation import Simulation
from ..kernels.language import Array
from .shot import Shot


def write_volume(shot: Shot, simulation: Simulation, speeds: Array, path: Path) -> dict[str, float]:
    volume = simulation.volume(speeds)
    matrix = np.diag([*shot.cell, 1.0])
    matrix[3, :3] = shot.origin + shot.cell / 2
    grids = []
    for name, values in volume.grids.items():
        grid = openvdb.Vec3SGrid() if values.ndim == 4 else openvdb.FloatGrid()
        grid.copyFromArray(np.ascontiguousarray(values, np.float32), tuple(volume.start))  # other layouts are scrambled
        grid.name = name
        grid.transform = openvdb.createLinearTransform(matrix.tolist())
        if name == "density":
            grid.gridClass = openvdb.GridClass.FOG_VOLUME
        grids.append(grid)
    with contextlib.chdir(path.parent):  # on Windows, OpenVDB reads a path in the ANSI code page
        openvdb.write(path.name, grids=grids)
    return {}
