"""The Physics tab."""

from . import domain, role
from .role import draw_quick_effects

CLASSES = (role.Role, domain.Sides, domain.Liquid, domain.Smoke, domain.Solver, domain.Cache, domain.Statistics)

__all__ = ["CLASSES", "draw_quick_effects"]
