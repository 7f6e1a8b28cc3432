"""Liquid and smoke on a MAC grid. Lengths are in cells and times in seconds throughout."""
