import bpy
from hypothesis import settings

bpy.utils.expose_bundled_modules()  # openvdb and pxr

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
