"""Scenes built by script. Each `build` replaces the open file and returns the domain."""
