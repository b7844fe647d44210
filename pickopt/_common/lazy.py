"""Import a package's public names on first use, so that `pickopt --help` loads no numba."""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path


def export_lazily(
    package: str, *modules: str
) -> tuple[list[str], Callable[[str], object], Callable[[], list[str]]]:
    """Return `__all__`, `__getattr__` and `__dir__` for the package's `from m import a as a` lines.

    Reading the lines that type checkers read keeps the list of names in one place. `modules`
    are its public ones.
    """
    module = sys.modules[package]
    homes = {
        alias.name: node.module
        for node in ast.walk(ast.parse(Path(str(module.__file__)).read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module
        for alias in node.names
        if alias.asname == alias.name
    }

    def load(name: str) -> object:
        if name in modules:
            return import_module(f"{package}.{name}")
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(homes[name]), name)
        setattr(module, name, value)
        return value

    return sorted(homes), load, lambda: sorted(homes)
