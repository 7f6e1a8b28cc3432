"""What a worker process does."""

from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from ..kernels import cpu, device
from ..kernels.cuda_driver import DeviceError
from ..solver.devices import choose
from ..solver.model import ModelError, load_model
from . import frames
from .errors import BakeError
from .job import Job
from .limits import BASE_MEMORY, Contents, estimate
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


def _choose_device(job: Job) -> tuple[device.Device, str]:
    return choose(job.machine.device, estimate(job.physics, Contents()).memory - BASE_MEMORY)


def _check(shot: Shot, report: Reporter, folder: Path) -> None:
    load_model(shot.job.machine.model)
    if shot.job.machine.device == "cuda":
        _choose_device(shot.job)


def _voxelize(shot: Shot, report: Reporter, folder: Path) -> None:
    simulation = shot.simulation()
    simulation.stage(shot.frame(0))
    simulation.start()
    np.save(folder / "regions.npy", simulation.regions()[1:-1, 1:-1, 1:-1])


def _bake(shot: Shot, report: Reporter, folder: Path) -> None:
    job = shot.job
    chosen, cause = _choose_device(job)
    report(device=chosen.name)
    if cause:
        report(warning=f'"{job.domain}" bakes on the CPU. {cause}')
    try:
        with device.using(chosen):
            frames.bake(shot, report)
        return
    except MemoryError:
        if chosen is device.CPU:
            raise
        if job.machine.device == "cuda":
            raise BakeError(
                f'The GPU {chosen.name} ran out of memory for "{job.domain}". The finished frames are kept. '
                "Resume with the device set to CPU, or lower the resolution."
            ) from None
    chosen.release_memory()
    report(
        device=device.CPU.name,
        warning=f'The GPU {chosen.name} ran out of memory, so "{job.domain}" finishes on the CPU.',
    )
    frames.bake(shot, report)


TASKS = {"check": _check, "voxelize": _voxelize, "bake": _bake}


def main(task: str, folder: Path) -> None:
    report = Reporter(folder)
    event.register("numba:compile", _CompileNotice(report))
    try:
        job = Job.load(folder)
        cpu.set_threads(job.machine.threads)
        TASKS[task](Shot(job, folder), report, folder)
    except (BakeError, DeviceError, ModelError) as error:
        report(error=str(error))
    except MemoryError:
        report(error="The solver ran out of memory. Lower the resolution. The finished frames are kept.")
    except OSError as error:
        report(
            error=f"A file cannot be written or read ({error}). "
            "Check the disk's free space. The finished frames are kept."
        )
    else:
        report(done=True, compiling=False)
