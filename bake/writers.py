"""Writing one cache file, as Blender's own readers take it. `scribe` runs this as a process, so it imports little."""

import importlib
import os
import pickle
from pathlib import Path
from typing import Any

from .memory import peak_memory

Contents = dict[str, Any]
_WRITERS = {
    "surface": ("usd", "write_mesh"),
    "particles": ("usd", "write_points"),
    "whitewater": ("usd", "write_points"),
    "volume": ("vdb", "write_grids"),
}


def write(output: str, path: Path, contents: Contents) -> None:
    module, function = _WRITERS[output]  # loaded when needed, as each library is large
    getattr(importlib.import_module(f".{module}", __package__), function)(path, **contents)


def serve() -> None:
    """Take `write`'s arguments from standard input until it closes. Answer with any fault, and the peak memory."""
    requests, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # whatever a library prints is no answer
    while requests.peek(1):
        fault: Exception | None = None
        try:
            write(*pickle.load(requests))
        except (OSError, RuntimeError, MemoryError) as error:
            fault = error
        answers.write(pickle.dumps((fault, peak_memory())))
