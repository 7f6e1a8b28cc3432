import bpy
import pytest

import tailrace


@pytest.fixture(autouse=True)
def shot(tmp_path, monkeypatch):
    """An empty scene, saved under an awkward name. Gives its path."""
    monkeypatch.setenv("BLENDER_USER_RESOURCES", str(tmp_path / "profile"))
    tailrace.register()
    bpy.ops.wm.read_homefile(use_empty=True)
    path = tmp_path / "shots é 水 & 100% #1 'q'" / "shot 07.blend"
    path.parent.mkdir()
    bpy.ops.wm.save_as_mainfile(filepath=str(path))
    yield path
    tailrace.unregister()
