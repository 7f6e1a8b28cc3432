"""A bake's folder: what is in it, whose it is, and how it is deleted.

Each bake gets a new folder, as Blender goes on showing a volume file that was overwritten.
"""

import contextlib
import json
import os
import re
import secrets
import time
from collections.abc import Iterator
from pathlib import Path

from .errors import BakeError

FORMAT = "tailrace-cache"
VERSION = 1
OUTPUTS = {"surface": ".usdc", "particles": ".usdc", "volume": ".vdb"}
PRIM_PATH = "/liquid"
CHECKPOINT = "checkpoint.npz"
_MANIFEST = "bake.json"
_OURS = re.compile(r"(partial-)?((surface|particles)_-?\d+\.usdc|volume_-?\d+\.vdb|checkpoint\.npz|bake\.json)")


def frame_path(folder: Path, output: str, frame: int) -> Path:
    """Numbered as Blender's readers expect: by the scene's frame, with a sign that is not one of the four digits."""
    return folder / f"{output}_{'-' * (frame < 0)}{abs(frame):04d}{OUTPUTS[output]}"


def create(root: Path, blend: str) -> Path:
    """Make a new bake's folder in `root`, for that .blend file, which is "" if it was never saved."""
    folder = root / f"bake-{secrets.token_hex(4)}"
    folder.mkdir(parents=True)
    set_owner(folder, blend)
    return folder


def set_owner(folder: Path, blend: str) -> None:
    if blend:
        with contextlib.suppress(ValueError):  # on another Windows drive, it stays absolute
            blend = Path(os.path.relpath(blend, folder)).as_posix()
    with replacing(folder / _MANIFEST) as partial:
        partial.write_text(json.dumps({"format": FORMAT, "version": VERSION, "blend": blend}), encoding="utf-8")


def owner(folder: Path) -> str | None:
    """The .blend file that made the bake: "" if it was unsaved, and None if this is no bake that we can read."""
    try:
        manifest = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))
        if (manifest["format"], manifest["version"]) == (FORMAT, VERSION):
            return os.path.normpath(folder / manifest["blend"]) if manifest["blend"] else ""
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None


def belongs_to(folder: Path, blend: str) -> bool:
    """False after Save As, when the file that made the bake is still there and still shows it."""
    maker = owner(folder)
    if maker is None:
        return False
    return not os.path.exists(maker) or (os.path.exists(blend) and os.path.samefile(maker, blend))


def delete(folder: Path) -> None:
    """Delete the files that a bake writes, and the folder if that leaves it empty."""
    try:
        for path in sorted(folder.iterdir(), key=lambda path: path.name == _MANIFEST):
            if _OURS.fullmatch(path.name):
                path.unlink()
        if not any(folder.iterdir()):
            folder.rmdir()
    except OSError as error:
        raise BakeError(
            f'"{error.filename}" cannot be deleted ({error.strerror}). Close what is using it, or delete it by hand.'
        ) from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a path to write, which then takes the place of `path` whole or not at all."""
    partial = path.with_name("partial-" + path.name)
    try:
        yield partial
        for wait in (0.1, 0.5, 2.0):  # on Windows, a virus scanner or sync client may hold either file for a moment
            try:
                partial.replace(path)
                return
            except PermissionError:
                time.sleep(wait)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
