"""One frame's cache files, in domain space, as Blender's own readers take them."""

import importlib
from pathlib import Path
from typing import Any

from ..fluid.simulation import Simulation
from . import cache
from .errors import BakeError
from .files import replacing
from .shot import Shot

_MODULES = {
    "surface": "usd",
    "particles": "usd",
    "whitewater": "usd",
    "volume": "vdb",
}  # loaded when needed, as each library is large


def write_frame(shot: Shot, simulation: Simulation, index: int) -> dict[str, Any]:
    """Returns statistics of what it wrote."""
    statistics: dict[str, Any] = {"bytes": {}}
    for output in shot.job.physics.outputs:
        path = cache.frame_path(Path(shot.job.cache), output, shot.job.physics.frame_start + index)
        write = getattr(importlib.import_module("." + _MODULES[output], __package__), f"write_{output}")
        try:
            with simulation.stopwatch("writing"), replacing(path) as partial:
                statistics |= write(shot, simulation, shot.velocity_scale(index), partial)
            statistics["bytes"][output] = path.stat().st_size
        except (OSError, RuntimeError) as error:
            remedy = "Close what is using it" if isinstance(error, PermissionError) else "Free some disk space"
            raise BakeError(
                f'"{path}" cannot be written ({" ".join(str(error).split())}). '
                f"{remedy}, then resume. The finished frames are kept."
            ) from error
    return statistics
