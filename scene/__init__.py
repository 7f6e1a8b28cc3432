"""Blender's side: settings, a scene to a job, and caches to objects."""
