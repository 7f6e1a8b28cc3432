"""What a worker process does."""

from pathlib import Path
from typing import Any

import numpy as np
import openvdb  # noqa: F401  (first, so that Numba's threads use Blender's own TBB library and not an older one)
from numba.core import event

from ..kernels import cpu
from ..solver.model import ModelError, load_model
from . import frames
from .errors import BakeError
from .job import Job
from .progress import Reporter
from .shot import Shot


class _CompileNotice(event.Listener):
    def __init__(self, report: Reporter) -> None:
        self._report = report

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__name__ == "launch":
            self._report(compiling=True)

    def on_end(self, ended: Any) -> None:
        pass


def _check(shot: Shot, report: Reporter, folder: Path) -> None:
    load_model(shot.job.machine.model)


def _voxelize(shot: Shot, report: Reporter, folder: Path) -> None:
    simulation = shot.simulation()
    simulation.scenery.begin_frame(shot.bodies(0), shot.job.physics.frame_time)
    simulation.start()
    np.save(folder / "regions.npy", simulation.regions()[1:-1, 1:-1, 1:-1])


def _bake(shot: Shot, report: Reporter, folder: Path) -> None:
    frames.bake(shot, report)


TASKS = {"check": _check, "voxelize": _voxelize, "bake": _bake}


def main(task: str, folder: Path) -> None:
    report = Reporter(folder)
    event.register("numba:compile", _CompileNotice(report))
    try:
        job = Job.load(folder)
        cpu.set_threads(job.machine.threads)
        TASKS[task](Shot(job, folder), report, folder)
    except (BakeError, ModelError) as error:
        report(error=str(error))
    except MemoryError:
        report(error="The solver ran out of memory. Lower the resolution. The finished frames are kept.")
    except OSError as error:
        report(
            error=f"A file cannot be written or read ({error}). Check the disk's free space. The finished frames are kept."
        )
    else:
        report(done=True, compiling=False)
