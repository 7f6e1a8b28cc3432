"""The job on disk, the worker process that runs it, and the cache that it writes.

`worker`, `frames`, `shot`, `diagnosis`, `writers`, `usd`, `vdb`, `recording` and `doctor` run only in the worker.
Blender uses the rest, so those import nothing below this package.
"""
