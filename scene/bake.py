"""One domain's bake, from Blender's side: check, export, run the worker, and show what it delivers."""

import contextlib
import dataclasses
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

import bpy

from ..bake import cache, limits, resuming
from ..bake.errors import BakeError, DamagedError
from ..bake.fingerprint import Fingerprint
from ..bake.job import Job, Machine, Physics
from ..bake.process import Worker
from ..bake.progress import clock
from . import caches, domains, estimates, export, freshness, geometry, outputs, overview
from .properties import EMITTERS
from .workers import start_worker


def check_scene(context: Any, domain: Any, machine: Machine) -> tuple[Physics, limits.Contents]:
    """All of `check` that does not look at the cache folder."""
    settings = domain.tailrace.domain
    with geometry.evaluating(context, [domain, *domains.members(context, domain)]):
        depsgraph = context.evaluated_depsgraph_get()
        physics = export.physics_of(context.scene, domain, depsgraph)
        contents = estimates.contents_of(context, domain, physics, depsgraph)
    if contents.frames > limits.MOST_FRAMES:
        raise BakeError(f'"{domain.name}" has more than the limit of {limits.MOST_FRAMES:,} frames. Lower End.')
    if settings.frame_end < settings.frame_start:
        raise BakeError(
            f'"{domain.name}" ends at frame {settings.frame_end}, '
            f"before it starts at {settings.frame_start}. Raise End."
        )
    if not domains.has_emitter(context, domain):
        raise BakeError(f'"{domain.name}" has no emitter. Give an object inside it the Tailrace role Fluid or Inflow.')
    if not physics.outputs:
        raise BakeError(f'"{domain.name}" would write nothing. Turn on Surface, Particles or Volume under Cache.')
    limits.check(domain.name, physics, contents)
    if machine.model or machine.device == "cuda":
        with tempfile.TemporaryDirectory(prefix="tailrace-") as folder:
            start_worker("check", Job(domain.name, physics, [], [], machine), Path(folder)).finish()
    return physics, contents


def check(context: Any, domain: Any, machine: Machine, resume: bool) -> limits.Estimate:
    """Refuse a domain that cannot be baked, before any work. Returns what the bake will need."""
    physics, contents = check_scene(context, domain, machine)
    space = caches.free_space(domain)
    with caches.claimed(domain):
        earlier = caches.own_folders(domain)[: int(resume)]
        space += sum(path.stat().st_size for folder in earlier for path in folder.iterdir())
    return limits.check(domain.name, physics, contents, space)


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
        except BaseException as error:
            shutil.rmtree(self._job_folder, ignore_errors=True)
            if isinstance(error, OSError):
                raise BakeError(
                    f'The meshes of "{domain.name}" cannot be written to "{tempfile.gettempdir()}" ({error.strerror}). '
                    "Make room there."
                ) from error
            raise
        self._resume, self._animation = resume, freshness.animation_digest(context, domain)
        self._claim = contextlib.ExitStack()
        self._inherited = 0  # frames that the new folder shares with the old one
        self._is_new = False

    @property
    def domain(self) -> Any:
        return next((obj for obj in bpy.data.objects if obj.session_uid == self._uid and obj.users_collection), None)

    @property
    def warnings(self) -> list[str]:
        return self._warnings + (self.worker.progress.warnings if self.worker else [])

    @property
    def frames(self) -> int:
        """How many are finished. A bake that has only taken over old frames has yet to deliver."""
        if self.worker is None:
            return 0
        progress = self.worker.progress
        return progress.frames if progress.frames > self._inherited or progress.done else 0

    def start(self) -> None:
        self._began, domain = time.monotonic(), self.domain
        if domain is None:
            raise BakeError(f'"{self.name}" was deleted before its turn came.')
        self._claim.enter_context(caches.claimed(domain))
        try:
            self.job = dataclasses.replace(self.job, cache=str(self._prepare_folder(domain)))
            self.worker = start_worker("bake", self.job, self._job_folder)
        except OSError as error:
            raise BakeError(f'The bake of "{self.name}" cannot start ({error}). Check its cache folder.') from error

    def _prepare_folder(self, domain: Any) -> Path:
        root, manifest = (
            caches.root_of(domain),
            cache.Manifest(
                bpy.data.filepath, domain.name, Fingerprint.of(self.job), domain.tailrace.domain.shows_preview
            ),
        )
        own, shown = caches.own_folders(domain), caches.folder_of(domain)
        earlier = next((folder for folder in [*own, shown] if folder and (folder / cache.STATISTICS).exists()), None)
        if self._resume and earlier is not None:
            try:
                plan = resuming.carry_on(self.job, manifest, earlier, earlier in own, root)
            except DamagedError as error:
                self._warnings.append(f'"{domain.name}" starts afresh: {error}')
            else:
                self._warnings += [plan.note] * bool(plan.note)
                self._is_new = plan.folder != earlier
                self._inherited = plan.kept * self._is_new
                return plan.folder
        self._is_new = True
        return cache.create(root, manifest)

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
        with self._claim:
            if self.worker is not None:
                self.worker.stop()
            shutil.rmtree(self._job_folder, ignore_errors=True)
            if self.job.cache:
                cache.tidy(Path(self.job.cache))
                if self._is_new and not self.frames:
                    with contextlib.suppress(BakeError):
                        cache.delete(Path(self.job.cache))
            if self.domain is not None:
                self._record(self.domain, self.frames, error)

    def _record(self, domain: Any, frames: int, error: str) -> None:
        settings = domain.tailrace.domain
        self._deliver()
        settings.bake_error = error
        overview.forget()
        if frames:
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
                    caches.free(domain, keep=folder)
            except BakeError as error:
                self._warnings.append(str(error))
            blend = bpy.data.filepath if caches.is_relative(domain) and folder.parent == caches.root_of(domain) else ""
            outputs.attach(domain, self.job.physics, folder, blend)
            settings.bake_folder, settings.baked_frames = outputs.stored_path(folder, blend), 0
        if settings.bake_animation != self._animation:
            settings.bake_animation = self._animation
        if settings.baked_frames != frames:
            settings.baked_frames = frames
            outputs.show_frames(domain, frames)
