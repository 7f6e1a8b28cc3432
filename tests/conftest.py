import atexit
import os
import sys

import bpy
from hypothesis import settings

bpy.utils.expose_bundled_modules()  # openvdb and pxr

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

_status = []


@atexit.register
def _leave():
    """Skip the teardown of Blender's module, which hangs if a compiled library still refers to it."""
    if _status:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(_status[0])


def pytest_addoption(parser):
    parser.addoption("--architectures", default="sm_75,sm_86,sm_90", help="the GPUs that NVRTC compiles for")


def pytest_sessionfinish(exitstatus):
    _status.append(int(exitstatus))
