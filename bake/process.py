"""Starting, watching and stopping a worker process."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from .errors import BakeError
from .progress import Progress

WATCH_STDIN = "TAILRACE_WATCH_STDIN"  # in the environment, it makes the command stop when its standard input closes
_SILENT_END = "The system may have ended it for lack of memory: try a lower resolution."
_BOOT = sys.executable, "-P", "-s", "-X", "faulthandler", str(Path(__file__).with_name("boot.py"))
_NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)


def shot_lock(blend: Path) -> Path:
    """What a command holds while it bakes into that file."""
    return blend.with_name(f".{blend.name}.lock")


def _environment(paths: Sequence[str]) -> dict[str, str]:
    search = os.pathsep.join(os.path.abspath(path) for path in paths if path)
    return {**os.environ, "PYTHONPATH": search, "OPENBLAS_NUM_THREADS": "1"}


def start_writer() -> "subprocess.Popen[bytes]":
    """A process that runs `writers.serve`."""
    pipe, environment = subprocess.PIPE, _environment(sys.path)
    return subprocess.Popen([*_BOOT, "write", ""], stdin=pipe, stdout=pipe, env=environment, creationflags=_NO_WINDOW)


class Worker:
    """Runs a task of `worker.TASKS` on the job in `folder`, or "doctor" or "compile …", which need no job.

    It holds the worker's standard input open, and the worker stops when that closes. So a worker never
    outlives its Blender, however that ends.
    """

    def __init__(self, task: str, folder: Path, frames: int, paths: Sequence[str], kernel_cache: str = "") -> None:
        """`paths` is where the worker imports from: a child of Blender's Python does not see an extension's wheels."""
        self.progress = Progress(folder, frames)
        self._log = folder / "worker.log"
        environment = _environment(paths)
        environment.setdefault("CUPY_ACCELERATORS", "")  # CUB gains nothing on our small sums, and needs more headers
        if kernel_cache:
            environment.setdefault("NUMBA_CACHE_DIR", kernel_cache)
            environment.setdefault("CUPY_CACHE_DIR", os.path.join(kernel_cache, "cuda"))
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [*_BOOT, task, str(folder)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=environment,
                start_new_session=True,  # Ctrl+C goes to us, and we stop the worker
                creationflags=_NO_WINDOW,
            )

    def poll(self, wait: float = 0.0) -> bool:
        """Bring `progress` up to date, waiting that long for the worker to end. Returns whether it has."""
        try:
            status = self._process.wait(wait)
        except subprocess.TimeoutExpired:
            status = None
        self.progress.refresh()
        if status is None:
            return False
        self.stop()
        if not (self.progress.done or self.progress.error):
            said = self._log.read_text(encoding="utf-8", errors="replace").strip()
            print(said, file=sys.stderr)
            fatal = [line for line in said.splitlines() if line.startswith(("Fatal Python error", "Windows fatal"))]
            cause = (fatal or said.splitlines() or [_SILENT_END])[-1]
            self.progress.error = f"The solver stopped unexpectedly, with status {status}. {cause}"
        return True

    def finish(self) -> None:
        """Wait for the end, and raise the worker's error if it had one."""
        try:
            while not self.poll(1.0):
                pass
        finally:
            self.stop()
        if self.progress.error:
            raise BakeError(self.progress.error)

    def stop(self) -> None:
        """At once. Files are written whole or not at all, so nothing is torn."""
        if sys.platform != "win32" and self._process.returncode is None:
            with contextlib.suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)  # its writing process too
        self._process.kill()
        self._process.wait()
        if self._process.stdin:
            self._process.stdin.close()
        self.progress.refresh()
