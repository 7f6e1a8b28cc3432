"""The bake itself: simulate each frame, write it, and report it."""

import math
import time
from collections.abc import Iterator
from pathlib import Path

from ..fluid.liquid import Liquid
from ..fluid.scenery import kinds_under
from ..fluid.simulation import BlowUpError, Simulation
from ..kernels.cells import AIR, FLUID, SOLID
from ..kernels.device import download
from ..solver.pressure import Convergence
from . import checkpoint, recording
from .errors import BakeError
from .progress import Reporter
from .shot import Shot
from .writers import write_frame

_CHECKPOINT_SECONDS = 5.0
_CHECKPOINT_SHARE = 0.03  # of the bake's time, at most


def bake(shot: Shot, report: Reporter, resume: bool) -> None:
    job, simulation = shot.job, shot.simulation()
    frame_time = job.physics.frame_time
    done = 0
    if resume:
        done, state = checkpoint.load(job)
        simulation.scenery.begin_frame(shot.bodies(max(done - 2, 0)), frame_time)
        simulation.scenery.move_to(float(done > 1))
        simulation.restore(state)
        del state
        report(frames=done)
    else:
        simulation.scenery.begin_frame(shot.bodies(0), frame_time)
        _check_emitters(shot, simulation, report)
        simulation.start()

    warned: set[str] = set()
    next_checkpoint = -math.inf
    for frame in range(done, job.frames):
        began, label = time.monotonic(), f'"{job.domain}", frame {job.physics.frame_start + frame}'
        try:
            solves = simulation.advance(shot.bodies(frame - 1), frame_time) if frame else []
        except BlowUpError:
            raise BakeError(
                f"{label}: the velocity blew up. "
                "Look for an emitter or obstacle that is extremely fast, or raise Max Substeps."
            ) from None
        write_frame(shot, simulation, job.physics.frame_start + frame)
        if job.machine.record and solves:
            _record(simulation, Path(job.machine.record), f"{Path(job.cache).name}-{frame + 1:04d}")
        for trouble in set(_troubles(solves)) - warned:
            warned.add(trouble)
            report(warning=f"{label}: {trouble}")

        now = time.monotonic()
        if now > next_checkpoint or frame + 1 == job.frames:
            checkpoint.save(job, frame + 1, simulation.state())
            next_checkpoint = now + max(_CHECKPOINT_SECONDS, (time.monotonic() - now) / _CHECKPOINT_SHARE)
        statistics = {
            "seconds": time.monotonic() - began,
            "substeps": len(solves),
            "iterations": sum(solve.iterations for solve in solves) / max(len(solves), 1),
            "particles": simulation.particles.count if isinstance(simulation, Liquid) else 0,
        }
        report(frames=frame + 1, statistics=statistics, compiling=False)


def _record(simulation: Simulation, folder: Path, name: str) -> None:
    cells = download(simulation.projection.cells)
    rhs = download(simulation.projection.rhs) * (cells == FLUID)
    if rhs.any():
        recording.save_system(folder, name, cells, rhs)


def _troubles(solves: list[Convergence]) -> Iterator[str]:
    if any(not solve.converged for solve in solves):
        yield "the pressure did not reach the tolerance. Raise Tolerance."
    elif any(solve.rescued for solve in solves):
        yield (
            "the learned preconditioner stalled, so classical multigrid finished the solve. The result is as accurate."
        )


def _check_emitters(shot: Shot, simulation: Simulation, report: Reporter) -> None:
    """Name the emitters that can never emit, and refuse a bake that has no other."""
    scenery = simulation.scenery
    moves = {track.name: any(pose != track.poses[0] for pose in track.poses) for track in shot.job.tracks}
    bodies = shot.bodies(0)
    walls_move = any(moves[body.name] for body in bodies if body.role in ("OBSTACLE", "OUTFLOW"))
    emitters = [body for body in bodies if body.role in ("FLUID", "INFLOW")]
    faults = []
    for body in emitters:
        if body.role == "INFLOW" and moves[body.name]:
            continue
        voxels = scenery.voxels_of(body)
        terrain = kinds_under(voxels, scenery.terrain) if voxels else set()
        if voxels is None or not terrain:
            faults.append(
                f'"{body.name}" lies outside the domain "{shot.job.domain}", so it emits nothing. Move it inside.'
            )
            continue
        if AIR not in terrain and not (body.role == "INFLOW" and walls_move):
            role = "OBSTACLE" if SOLID in terrain else "OUTFLOW"
            names = " or ".join(
                f'"{wall.name}"' for wall in bodies if wall.role == role and scenery.overlap(wall, voxels)
            )
            remedy = "Move it clear, or turn on Hollow for the obstacle." if role == "OBSTACLE" else "Move it clear."
            faults.append(f'"{body.name}" lies inside the {role.lower()} {names}, so it emits nothing. {remedy}')
    if len(faults) == len(emitters):
        raise BakeError(" ".join(faults))
    for fault in faults:
        report(warning=fault)
