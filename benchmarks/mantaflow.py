"""Mantaflow's pressure solve, from Blender's Python module, on the system in a folder.

It is asked for 1e-4, not 1e-6: it works in float32, and its true residual stalls near there.
"""

import gzip
import json
import os
import sys
from pathlib import Path

import bpy
import numpy as np

from ..solver import AIR, SOLID
from .measure import timed

_TOLERANCE = 1e-4
_METHODS = {"cholesky": 1, "multigrid": 2}


def main(folder: Path, method: str) -> None:
    bpy.utils.expose_bundled_modules()
    import manta
    import openvdb

    with np.load(folder / "system.npz") as system:
        cells, b = np.pad(system["cells"], 1, constant_values=SOLID), np.pad(system["b"], 1)
    domain = manta.Solver(name="domain", gridSize=manta.vec3(*cells.shape), dim=3)
    flags, rhs = domain.create(manta.FlagGrid, name="flags"), domain.create(manta.RealGrid, name="rhs")
    kinds = np.select([cells == AIR, cells == SOLID], [4, 2], 1).astype(np.int32)  # its empty, obstacle and fluid
    for target, name, values, grid in (
        (flags, "flags", kinds, openvdb.Int32Grid()),
        (rhs, "rhs", b.astype(np.float32), openvdb.FloatGrid()),
    ):
        grid.name = name
        grid.copyFromArray(values)
        openvdb.write(str(folder / f"{name}.vdb"), grids=[grid])
        manta.load(name=str(folder / f"{name}.vdb"), objects=[target])
    # Each run gets a velocity of zero, so that the right-hand side is the per-cell correction alone.
    velocities = [domain.create(manta.MACGrid) for _ in range(2 if method == "multigrid" and b.size < 2**23 else 1)]
    unused, pressure = iter(velocities), domain.create(manta.RealGrid, name="pressure")
    accuracy, sealed = (_TOLERANCE * float(np.linalg.norm(b))) ** 2, not (cells == AIR).any()

    def run() -> None:
        manta.solvePressure(
            vel=next(unused),
            pressure=pressure,
            flags=flags,
            perCellCorr=rhs,
            preconditioner=_METHODS[method],
            useL2Norm=True,
            cgAccuracy=accuracy,  # it is compared with the squared norm
            cgMaxIterFac=10.0,
            zeroPressureFixing=sealed,  # as Blender sets it
        )

    manta.setDebugLevel(2)  # prints the iterations
    _, cost = timed(run, len(velocities))
    pressure.save(str(folder / "pressure.raw"))
    values = np.frombuffer(gzip.decompress((folder / "pressure.raw").read_bytes()), np.float32)
    np.save(folder / "pressure.npy", values.reshape(cells.shape, order="F")[1:-1, 1:-1, 1:-1])
    (folder / "result.json").write_text(json.dumps(vars(cost)))
    os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
