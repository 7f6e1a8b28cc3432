"""The bake itself: simulate each frame, write it, and report it."""

import math
import time
from collections.abc import Iterator
from pathlib import Path

from ..fluid.liquid import Liquid
from ..fluid.simulation import BlowUpError, Simulation
from ..kernels.cells import AIR, SOLID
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
    simulation.projection.is_recording = bool(job.machine.record)
    done = 0
    if resume:
        done, state = checkpoint.load(job)
        simulation.stage(shot.frame(max(done - 2, 0)))
        simulation.scenery.move_to(float(done > 1))
        simulation.restore(state)
        del state
        report(frames=done)
    else:
        simulation.stage(shot.frame(0))
        _check_emitters(shot, simulation, report)
        simulation.start()

    warned: set[str] = set()
    next_checkpoint = -math.inf
    for frame in range(done, job.frames):
        began, label = time.monotonic(), f'"{job.domain}", frame {job.physics.frame_start + frame}'
        try:
            solves = simulation.advance(shot.frame(frame - 1)) if frame else []
        except BlowUpError:
            raise BakeError(
                f"{label}: the velocity blew up. "
                "Look for an emitter or obstacle that is extremely fast, or raise Max Substeps."
            ) from None
        written = write_frame(shot, simulation, frame)
        if solves and (system := simulation.projection.recorded) and system["rhs"].any():
            recording.save_system(Path(job.machine.record), f"{Path(job.cache).name}-{frame + 1:04d}", **system)
        for trouble in set(_troubles(simulation, solves)) - warned:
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
        report(frames=frame + 1, statistics=statistics | written, compiling=False)


def _troubles(simulation: Simulation, solves: list[Convergence]) -> Iterator[str]:
    for name in simulation.too_fast:
        yield f'"{name}" moves too far in a frame for the substeps allowed, so fluid may pass through it. Raise Max Substeps.'
    for name in simulation.emission.blocked if isinstance(simulation, Liquid) else ():
        yield (
            f'"{name}" has filled all the room that it can reach, so it emits no more. '
            "Open a side, add an outflow, or turn it off sooner."
        )
    if any(not solve.converged for solve in solves):
        yield "the pressure did not reach the tolerance. Raise Tolerance."
    elif any(solve.rescued for solve in solves):
        yield (
            "the learned preconditioner stalled, so classical multigrid finished the solve. The result is as accurate."
        )


def _check_emitters(shot: Shot, simulation: Simulation, report: Reporter) -> None:
    """Name the emitters that can never emit, and refuse a bake that has no other."""
    scenery = simulation.scenery
    moves = {
        track.name: any(
            (pose.mesh, pose.matrix) != (track.poses[0].mesh, track.poses[0].matrix) for pose in track.poses
        )
        for track in shot.job.tracks
    }
    bodies = shot.frame(0).bodies
    walls_move = any(moves[body.name] for body in bodies if body.role in ("OBSTACLE", "OUTFLOW"))
    emitters = [body for body in bodies if body.role in ("FLUID", "INFLOW")]
    faults = []
    for body in emitters:
        if body.role == "INFLOW" and moves[body.name]:
            continue
        field = scenery.fields.of(body, 0.0)
        terrain = scenery.kinds_under(field) if field else set()
        if field is None or not terrain:
            faults.append(
                f'"{body.name}" lies outside the domain "{shot.job.domain}", so it emits nothing. Move it inside.'
            )
            continue
        if AIR not in terrain and not (body.role == "INFLOW" and walls_move):
            role = "OBSTACLE" if SOLID in terrain else "OUTFLOW"
            names = " or ".join(
                f'"{wall.name}"' for wall in bodies if wall.role == role and scenery.kinds_under(field, wall) - {AIR}
            )
            remedy = "Move it clear, or turn on Hollow for the obstacle." if role == "OBSTACLE" else "Move it clear."
            faults.append(f'"{body.name}" lies inside the {role.lower()} {names}, so it emits nothing. {remedy}')
    if len(faults) == len(emitters):
        raise BakeError(" ".join(faults))
    for fault in faults:
        report(warning=fault)
