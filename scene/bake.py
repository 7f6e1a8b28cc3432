"""One domain's bake, from Blender's side: check, export, run the worker, and show what it delivers."""

import dataclasses
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

import bpy

from ..bake import cache, checkpoint
from ..bake.errors import BakeError
from ..bake.job import Job, Machine
from ..bake.process import Worker
from ..bake.progress import clock
from . import caches, domains, export, geometry, outputs
from .properties import EMITTERS
from .workers import start_worker


def check(context: Any, domain: Any, machine: Machine) -> None:
    """Refuse a domain that cannot be baked, before any work."""
    settings = domain.tailrace.domain
    with geometry.evaluating(context, [domain]):
        physics = export.physics_of(context, domain)
    if settings.frame_end < settings.frame_start:
        raise BakeError(
            f'"{domain.name}" ends at frame {settings.frame_end}, '
            f"before it starts at {settings.frame_start}. Raise End."
        )
    if not domains.has_emitter(context, domain):
        raise BakeError(f'"{domain.name}" has no emitter. Give an object inside it the Tailrace role Fluid or Inflow.')
    if not physics.outputs:
        raise BakeError(f'"{domain.name}" would write nothing. Turn on Surface, Particles or Volume under Cache.')
    if machine.model or machine.device == "cuda":
        with tempfile.TemporaryDirectory(prefix="tailrace-") as folder:
            start_worker("check", Job(domain.name, physics, [], [], machine), Path(folder)).finish()
    caches.check_root(domain)


class Bake:
    """Making one exports the scene. Then `start` it, `update` it until that returns True, and `close` it.

    The old bake stays until this one has delivered a frame. No Blender data is held, as undo would make it stale.
    """

    def __init__(self, context: Any, domain: Any, machine: Machine, resume: bool) -> None:
        settings = domain.tailrace.domain
        self.name, self._uid = domain.name, domain.session_uid
        self.worker: Worker | None = None
        self._began = 0.0
        self._job_folder = Path(tempfile.mkdtemp(prefix="tailrace-"))
        try:
            frames = range(settings.frame_start, settings.frame_end + 1)
            self.job, self._warnings = export.export(context, domain, frames, machine, self._job_folder)
            if not any(track.role in EMITTERS for track in self.job.tracks):
                raise BakeError(f'"{domain.name}" has no emitter with any faces. {" ".join(self._warnings)}')
        except BaseException:
            shutil.rmtree(self._job_folder, ignore_errors=True)
            raise
        self._root, self._relative = caches.root_of(domain), caches.is_relative(domain)
        if resume and (previous := caches.folder_of(domain)) is not None:
            mine = caches.own_folder(domain) is not None
            if (
                reason := checkpoint.obstacle_to_resuming(self.job, previous)
                if mine
                else "it is missing, or is not this domain's alone"
            ):
                self._warnings.append(f'"{domain.name}" starts afresh. Its last bake cannot be resumed: {reason}.')
            else:
                self.job = dataclasses.replace(self.job, cache=str(previous), resume=True)

    @property
    def domain(self) -> Any:
        return next((obj for obj in bpy.data.objects if obj.session_uid == self._uid and obj.users_collection), None)

    @property
    def warnings(self) -> list[str]:
        return self._warnings + (self.worker.progress.warnings if self.worker else [])

    @property
    def frames(self) -> int:
        """How many are finished."""
        return self.worker.progress.frames if self.worker else 0

    def start(self) -> None:
        self._began = time.monotonic()
        try:
            if not self.job.resume:
                self.job = dataclasses.replace(self.job, cache=str(cache.create(self._root, bpy.data.filepath)))
            self.worker = start_worker("bake", self.job, self._job_folder)
        except OSError as error:
            raise BakeError(f'The bake of "{self.name}" cannot start ({error}). Check its cache folder.') from error

    def update(self, wait: float = 0.0) -> bool:
        """Show new frames, and return whether the bake is over. Raises its error if it failed."""
        assert self.worker is not None
        ended = self.worker.poll(wait)
        if self.domain is None:
            return True
        self._deliver()
        if ended and self.worker.progress.error:
            raise BakeError(self.worker.progress.error)
        return ended

    def close(self, error: str = "") -> None:
        """Stop the worker if it still runs, keep the frames that it finished, and record how it went."""
        if self.worker is not None:
            self.worker.stop()
        shutil.rmtree(self._job_folder, ignore_errors=True)
        frames, domain = self.frames, self.domain
        if self.job.cache and not self.job.resume and (not frames or domain is None):
            cache.delete(Path(self.job.cache))
        if domain is None:
            return
        settings = domain.tailrace.domain
        settings.bake_error = error
        if frames:
            self._deliver()
            count = f"{frames} frames" if frames == self.job.frames else f"{frames} of {self.job.frames} frames"
            device = self.worker.progress.device if self.worker else ""
            settings.bake_summary = f"Baked {count} in {clock(time.monotonic() - self._began)} on the {device}"
            settings.bake_warnings = "\n".join(self.warnings)

    def _deliver(self) -> None:
        frames, domain, folder = self.frames, self.domain, Path(self.job.cache)
        settings = domain.tailrace.domain
        if not frames:
            return
        if caches.folder_of(domain) != folder or not all(
            outputs.own_output(domain, name) for name in self.job.physics.outputs
        ):
            try:
                if caches.folder_of(domain) != folder:
                    caches.free(domain)
            except BakeError as error:
                self._warnings.append(str(error))
            outputs.attach(domain, self.job.physics, folder, self._relative)
            settings.bake_folder, settings.baked_frames = outputs.stored_path(folder, self._relative), 0
        if settings.baked_frames != frames:
            settings.baked_frames = frames
            outputs.show_frames(domain, frames)
