"""A simulation's state after some frame, from which a bake can carry on."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import cache
from .job import Job

VERSION = 1


def save(job: Job, frames: int, state: dict[str, NDArray[Any]]) -> None:
    contents: dict[str, Any] = {"version": VERSION, "frames": frames, "digest": job.digest(frames), **state}
    with cache.replacing(Path(job.cache, cache.CHECKPOINT)) as partial:
        np.savez(partial, **contents)


def load(job: Job) -> tuple[int, dict[str, NDArray[Any]]]:
    with np.load(Path(job.cache, cache.CHECKPOINT), allow_pickle=False) as stored:
        return int(stored["frames"]), dict(stored)


def obstacle_to_resuming(job: Job, folder: Path) -> str:
    """Why `job` cannot carry on from the bake in `folder`, or "" if it can."""
    try:
        with zipfile.ZipFile(folder / cache.CHECKPOINT) as archive:
            if archive.testzip() is not None:
                raise zipfile.BadZipFile
        with np.load(folder / cache.CHECKPOINT, allow_pickle=False) as stored:
            if int(stored["version"]) != VERSION:
                return "its checkpoint is from another version of Tailrace"
            frames, digest = int(stored["frames"]), str(stored["digest"])
    except FileNotFoundError:
        return "it has no checkpoint"
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return "its checkpoint is damaged"
    if frames > job.frames or digest != job.digest(frames):
        return "the scene or its settings have changed"
    paths = (
        cache.frame_path(folder, output, job.physics.frame_start + n)
        for output in job.physics.outputs
        for n in range(frames)
    )
    return "" if all(path.exists() for path in paths) else "some of its frames are missing"
