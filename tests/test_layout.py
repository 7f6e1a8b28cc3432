"""Imports point one way."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "kernels": set(),
    "solver": {"kernels"},
    "fluid": {"solver", "kernels"},
    "bake": {"fluid", "solver", "kernels"},
    "scene": {"bake", "bpy"},
    "operators": {"scene", "bake", "bpy"},
    "panels": {"scene", "bpy"},
    "training": {"bake", "fluid", "solver", "kernels", "torch"},
}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_what_lies_below_it(package):
    imported = set()
    for path in (ROOT / package).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level != 1:
                imported.add(node.module.split(".")[0])
    assert imported & {*MAY_IMPORT, "bpy", "torch", "tailrace"} == MAY_IMPORT[package]
