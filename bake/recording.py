"""A bake's pressure systems, kept for training."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import cache
from .errors import BakeError

FORMAT = "tailrace-system"
VERSION = 1
PATTERN = "system-*.npz"


def save_system(folder: Path, name: str, cells: NDArray[Any], rhs: NDArray[Any]) -> None:
    """Both grids have their ghost layer. `rhs` is zero outside the fluid."""
    with cache.replacing(folder / PATTERN.replace("*", name)) as partial:
        np.savez_compressed(partial, format=FORMAT, version=VERSION, cells=cells, rhs=rhs)


def load_system(path: Path) -> tuple[NDArray[Any], NDArray[Any]]:
    try:
        with np.load(path, allow_pickle=False) as stored:
            if str(stored["format"]) == FORMAT and int(stored["version"]) == VERSION:
                cells, rhs = stored["cells"].astype(np.uint8, order="C"), stored["rhs"].astype(np.float32, order="C")
                if cells.ndim == 3 and cells.shape == rhs.shape and np.isfinite(rhs).all() and cells.max() <= 2:
                    sides = [np.moveaxis(cells, axis, 0)[[0, -1]] for axis in range(3)]
                    if all(side.all() for side in sides):  # the kernels rely on a ghost layer with no fluid
                        return cells, rhs
    except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        pass
    raise BakeError(f'"{path}" is damaged, or is not a system of format version {VERSION}. Remove it, or record again.')
