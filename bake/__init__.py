"""The job on disk, the worker process that runs it, and the cache that it writes.

Blender uses `errors`, `job`, `cache`, `checkpoint`, `limits`, `progress` and `process`, so those import
nothing below this package. The rest runs only in the worker.
"""
