"""The job on disk, the worker process that runs it, and the cache that it writes.

`worker`, `frames`, `shot`, `diagnosis`, `snapshots`, `scribe`, `recording` and `doctor` run only in the worker, and
`writers`, `usd` and `vdb` there or in its writing process. Blender uses the rest, so those import nothing below
this package.
"""
